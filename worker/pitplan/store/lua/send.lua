#!lua
-- Append entries to streams. Each is the stream's name and a payload.
for _, entry in ipairs(args.entries) do
  call('XADD', key(entry[1]), '*', '__data__', entry[2])
end
