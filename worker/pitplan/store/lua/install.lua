#!lua flags=allow-oom
-- Claim the shard for this format and shard count, and put a config in force. Returns the stored layout.
local layout = call('HMGET', meta, 'format', 'shards', 'rules_version')
if layout[1] and (tonumber(layout[1]) > args.format or tonumber(layout[2]) ~= args.shards) then
  return layout
end
call('HSET', meta, 'format', args.format, 'shards', args.shards)
if layout[1] and tonumber(layout[1]) < args.format then call('HSET', meta, 'workshops:sweep', '-') end
if args.config and layout[3] ~= args.version and (args.replace or not layout[3]) then
  call('HSET', meta, 'rules', args.config, 'rules_version', args.version, 'sweep', '-', 'workshops:sweep', '-')
  for _, name in ipairs(args.workshops) do call('ZADD', key('workshops:roster'), 'NX', 0, name) end
end
return layout
