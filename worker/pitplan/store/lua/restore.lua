#!lua
-- Put vehicles from a backup in place. Each is replanned, which rebuilds what is derived from its state.
for _, vehicle in ipairs(args.vehicles) do
  local id = vehicle.id
  call('ZADD', key('roster'), 'NX', 0, id)
  call('HDEL', key('leases'), id)
  if vehicle.dossier then call('HSET', key('dossiers'), id, vehicle.dossier) end
  -- A revision never goes back: consumers would ignore the next ones.
  if vehicle.revision > (tonumber(call('HGET', key('revisions'), id)) or 0) then
    call('HSET', key('revisions'), id, vehicle.revision)
  end
  for _, chunk in ipairs(vehicle.inbox) do call('RPUSH', prefix .. 'inbox:' .. id, chunk) end
  call('ZADD', key('timers'), whole(now), id)
end
