#!lua flags=allow-oom
-- End the pause in intake that an upgrade began in install.lua, unless an old worker is still alive.
-- Returns the names of the old workers that are.
local old_workers = call('HGET', meta, 'old_workers')
if not old_workers then return {} end

local is_old = {}
for _, name in ipairs(cjson.decode(old_workers)) do
  is_old[name] = true
end
local awaited = {}
for _, name in ipairs(live_workers()) do
  if is_old[name] then awaited[#awaited + 1] = name end
end
if #awaited > 0 then return awaited end

for _, topic in ipairs(args.topics) do
  local stream = key(topic)
  local groups = groups_of(stream)
  local placeholder = groups[PAUSED_GROUP]
  if placeholder then
    if groups[args.group] then
      call('XGROUP', 'SETID', stream, args.group, placeholder['last-delivered-id'])
    end
    call('XGROUP', 'DESTROY', stream, PAUSED_GROUP)
  end
end
call('HDEL', meta, 'old_workers')
return {}
