#!lua flags=no-writes
-- Read vehicles, or workshops, at one instant: those in `ids`, or else the next page of the roster.
-- Returns the time, and for each the fields of `vehicles.StoredVehicle`.
local ids = args.ids or call('ZRANGE', kind_key('roster'), args.after, '+', 'BYLEX', 'LIMIT', 0, args.limit)
local rows = {}
for n, id in ipairs(ids) do
  rows[n] = {
    id,
    call('HGET', kind_key('dossiers'), id),
    revision_of(id),
    call('LRANGE', kind_key('inbox:') .. id, 0, -1),
    call('HGET', kind_key('aside'), id),
  }
end
return { now, rows }
