#!lua flags=no-writes
-- Return the next vehicles in order of urgency, each as its rank and its summary.
local ranks = call('ZRANGE', key('index'), args.after, '+', 'BYLEX', 'LIMIT', 0, args.limit)
local rows = {}
for n, rank in ipairs(ranks) do
  local id = string.sub(rank, args.id_from)
  rows[n] = { rank, call('HGET', key('summaries'), id) }
end
return rows
