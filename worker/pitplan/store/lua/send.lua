#!lua
-- Append entries to the shard's streams.
for _, entry in ipairs(args.entries) do
  local stream_name, payload = unpack(entry)
  append(stream_name, payload)
end
