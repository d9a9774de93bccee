#!lua
-- Append entries to streams. Each is the stream's name, then fields and values.
for _, entry in ipairs(args.entries) do
  call('XADD', key(entry[1]), '*', unpack(entry, 2))
end
