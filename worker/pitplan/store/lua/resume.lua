#!lua flags=allow-oom
-- End the pause in intake that an upgrade began in install.lua, unless an old worker is still alive.
-- Returns the names of the old workers that are.
local old_workers = call('HGET', meta, 'old_workers')
if not old_workers then return {} end

-- The caller is a new worker, even if it was alive when a failover brought back the old format.
local others = {}
local is_old = {}
for _, name in ipairs(cjson.decode(old_workers)) do
  if name ~= args.worker then
    others[#others + 1] = name
    is_old[name] = true
  end
end
local awaited = {}
for _, name in ipairs(live_workers()) do
  if is_old[name] then awaited[#awaited + 1] = name end
end
if #awaited > 0 then
  call('HSET', meta, 'old_workers', cjson.encode(others))
  return awaited
end

for _, topic in ipairs(args.topics) do
  local stream = key(topic)
  local groups = groups_of(stream)
  local placeholder = groups[PAUSED_GROUP]
  if is_paused(groups) then
    -- If someone has deleted the placeholder, all that is still in the stream is read. Repeats are harmless.
    local place = placeholder and placeholder['last-delivered-id'] or '0'
    call('XGROUP', 'SETID', stream, args.group, place)
  end
  if placeholder then call('XGROUP', 'DESTROY', stream, PAUSED_GROUP) end
end
call('HDEL', meta, 'old_workers')
return {}
