#!lua flags=allow-oom
-- Note how one connection to a broker is, and forget the reports of workers that have gone.
local reports, problem, source = key('brokers'), args.problem, args.source
if source then -- All of its connections count together, as one may have no share.
  local at, how = string.match(call('HGET', key('brought'), args.endpoint) or '', '(%d+) (%a+)')
  if source.has_brought or not at then
    at, how = now, source.has_brought and 'brought' or 'began'
    call('HSET', key('brought'), args.endpoint, whole(at) .. ' ' .. how)
  end
  if problem == '' and how == 'began' and source.in_vain ~= '' then
    problem = 'empty: ' .. source.in_vain
  elseif problem == '' and source.quiet_ms > 0 and now - at > source.quiet_ms then
    problem = string.format('empty: it has brought nothing for %.1f hours. %s', (now - at) / 3600000, source.in_vain)
  end
end
if problem then call('HSET', reports, args.field, whole(now + args.lasts) .. ' ' .. problem) else call('HDEL', reports, args.field) end
local all = call('HGETALL', reports)
for i = 1, #all, 2 do
  if tonumber(string.match(all[i + 1], '%d+')) < now then call('HDEL', reports, all[i]) end
end
