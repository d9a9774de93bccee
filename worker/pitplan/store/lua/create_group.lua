#!lua flags=allow-oom
-- Create a consumer group, unless it exists. It starts at 0, so that entries sent before it existed are read.
if not groups_of(args.stream)[args.group] then
  call('XGROUP', 'CREATE', args.stream, args.group, '0', 'MKSTREAM')
end
