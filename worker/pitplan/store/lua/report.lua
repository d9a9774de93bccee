#!lua flags=allow-oom
-- Record the state of one connection to a source or a sink, and forget the reports of workers that have gone.
-- An empty `problem` means that all is well, and none at all takes the report back.
local HOUR_MS = 3600000
local reports = key('brokers')

-- Return when the source last brought a reading, or else when it began, and whether it has ever brought one.
-- All of its connections count together, as one may have no share of the messages.
local function note_activity(source)
  local at, event = string.match(call('HGET', key('brought'), args.endpoint) or '', '(%d+) (%a+)')
  if source.has_brought or not at then
    at = now
    event = source.has_brought and 'brought' or 'began'
    call('HSET', key('brought'), args.endpoint, whole(at) .. ' ' .. event)
  end
  return tonumber(at), event ~= 'began'
end

-- Return what is wrong with a source that is connected, if it brings no readings.
local function silence_of(source, active_at, has_ever_brought)
  if not has_ever_brought and source.why_empty ~= '' then
    return 'empty: ' .. source.why_empty
  end
  local quiet_ms = now - active_at
  if source.quiet_ms > 0 and quiet_ms > source.quiet_ms then
    return string.format('empty: it has brought nothing for %.1f hours. %s', quiet_ms / HOUR_MS, source.why_empty)
  end
  return ''
end

local function forget_expired_reports()
  local flat = call('HGETALL', reports)
  for i = 1, #flat, 2 do
    local field, report = flat[i], flat[i + 1]
    local expiry = tonumber(string.match(report, '%d+'))
    if expiry < now then call('HDEL', reports, field) end
  end
end

local problem = args.problem
if args.source then
  local active_at, has_ever_brought = note_activity(args.source)
  if problem == '' then
    problem = silence_of(args.source, active_at, has_ever_brought)
  end
end

if problem then
  call('HSET', reports, args.field, whole(now + args.lasts_ms) .. ' ' .. problem)
else
  call('HDEL', reports, args.field)
end
forget_expired_reports()
