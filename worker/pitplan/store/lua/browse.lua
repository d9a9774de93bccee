#!lua flags=no-writes
-- The next vehicles in order of urgency, each with its summary.
local found = {}
for n, rank in ipairs(call('ZRANGE', key('index'), args.after, '+', 'BYLEX', 'LIMIT', 0, args.limit)) do
  found[n] = { rank, call('HGET', key('summaries'), string.sub(rank, args.id_from)) }
end
return found
