#!lua flags=allow-oom
-- Make our consumer group at 0, so that events sent before it existed are read.
if not groups_of(args.stream)[args.group] then
  call('XGROUP', 'CREATE', args.stream, args.group, '0', 'MKSTREAM')
end
