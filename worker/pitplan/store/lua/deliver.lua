#!lua
-- Take in messages from another shard's outbox. Each is numbered, so a second copy does no harm.
for _, message in ipairs(args.messages) do
  deliver(message, math.min(now, message.since or now))
end
