#!lua flags=allow-oom
-- Claim the shard for this format and shard count, and put a config in force.
-- Returns the format and shard count that were stored before. If they rule this worker out, nothing is changed.
local format, shards, config_version = unpack(call('HMGET', meta, 'format', 'shards', 'rules_version'))
local layout = { format, shards }
local FROM_THE_START = '-' -- as the cursor of a sweep, in which claim.lua has everyone planned again

if format and (tonumber(format) > args.format or tonumber(shards) ~= args.shards) then
  return layout
end
call('HSET', meta, 'format', args.format, 'shards', args.shards)

local is_upgrade = format and tonumber(format) < args.format
if is_upgrade then
  call('HSET', meta, 'sweep', FROM_THE_START, 'workshops:sweep', FROM_THE_START)
end

local is_new_config = args.config and config_version ~= args.version
if is_new_config and (args.replace or not config_version) then
  call('HSET', meta, 'rules', args.config, 'rules_version', args.version, 'lost_names', args.lost_names)
  call('HSET', meta, 'sweep', FROM_THE_START, 'workshops:sweep', FROM_THE_START)
  for _, name in ipairs(args.workshops) do
    call('ZADD', key('workshops:roster'), 'NX', 0, name)
  end
end
return layout
