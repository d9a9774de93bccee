#!lua flags=no-writes
-- Vehicles as they stand at one instant: those in `ids`, or else the next page of the roster.
local ids = args.ids or call('ZRANGE', key('roster'), args.after, '+', 'BYLEX', 'LIMIT', 0, args.limit)
local found = {}
for n, id in ipairs(ids) do
  found[n] = {
    id,
    call('HGET', key('dossiers'), id),
    tonumber(call('HGET', key('revisions'), id)) or 0,
    call('LRANGE', prefix .. 'inbox:' .. id, 0, -1),
    call('HGET', key('aside'), id),
  }
end
return { now, found }
