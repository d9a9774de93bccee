#!lua
-- Put vehicles, or workshops, from a backup in place. Each is replanned, which rebuilds what is derived from it.
for _, vehicle in ipairs(args.vehicles) do
  local id = vehicle.id
  call('ZADD', kind_key('roster'), 'NX', 0, id)
  call('HDEL', kind_key('leases'), id)
  call('HDEL', kind_key('corridors'), id)
  if vehicle.is_alias then
    call('ZADD', kind_key('aliases'), 0, id)
  end
  if vehicle.dossier then
    call('HSET', kind_key('dossiers'), id, vehicle.dossier)
  end

  -- A revision never goes back: consumers would ignore the next ones.
  if vehicle.revision > revision_of(id) then
    call('HSET', kind_key('revisions'), id, vehicle.revision)
  end

  local inbox = kind_key('inbox:') .. id
  for _, chunk in ipairs(vehicle.inbox) do
    call('RPUSH', inbox, chunk)
  end
  -- A backup is not of one instant, so vehicles and workshops tell each other again where they stand.
  if args.resync then
    call('RPUSH', inbox, args.resync)
  end
  call('ZADD', kind_key('timers'), whole(now), id)
end
