#!lua flags=allow-oom
-- Claim the shard for this format and shard count, and put a config in force.
-- Returns the format and shard count that were stored before. If they rule this worker out, nothing is changed.
local format, shards, config_version = unpack(call('HMGET', meta, 'format', 'shards', 'rules_version'))
local layout = { format, shards }
local FROM_THE_START = '-' -- as the cursor of a sweep, in which claim.lua has everyone planned again

-- An old worker reads on until it notices the new format, and would drop or refuse the fields that it does not know.
-- So the workers' group skips to the far end of each stream, where nobody is given anything. A second group keeps
-- its place, which also stops the entries from being trimmed. resume.lua puts it back once the old workers are gone.
local function pause_intake(old_workers)
  for _, topic in ipairs(args.topics) do
    local stream = key(topic)
    local groups = groups_of(stream)
    if groups[args.group] and not groups[PAUSED_GROUP] then
      call('XGROUP', 'CREATE', stream, PAUSED_GROUP, groups[args.group]['last-delivered-id'])
      call('XGROUP', 'SETID', stream, args.group, BEYOND_EVERY_ENTRY)
    end
  end
  call('HSET', meta, 'old_workers', cjson.encode(old_workers))
end

-- Without its lease, a plan that an old worker has in hand is not stored. Storing it would take it out of the sweep.
local function end_leases(mailbox_kind)
  local leases = key(mailbox_kind .. 'leases')
  local leased = call('HGETALL', leases)
  for id in pairs(by_name(leased)) do
    call('HDEL', leases, id)
  end
end

local function upgrade()
  local old_workers = live_workers()
  if #old_workers > 0 then pause_intake(old_workers) end
  end_leases(VEHICLES)
  end_leases(WORKSHOPS)
  call('HSET', meta, 'sweep', FROM_THE_START, 'workshops:sweep', FROM_THE_START)
end

if format and (tonumber(format) > args.format or tonumber(shards) ~= args.shards) then
  return layout
end
if format and tonumber(format) < args.format then upgrade() end
call('HSET', meta, 'format', args.format, 'shards', args.shards)

local is_new_config = args.config and config_version ~= args.version
if is_new_config and (args.replace or not config_version) then
  call('HSET', meta, 'rules', args.config, 'rules_version', args.version, 'lost_names', args.lost_names)
  call('HSET', meta, 'sweep', FROM_THE_START, 'workshops:sweep', FROM_THE_START)
  for _, name in ipairs(args.workshops) do
    call('ZADD', key('workshops:roster'), 'NX', 0, name)
  end
end
return layout
