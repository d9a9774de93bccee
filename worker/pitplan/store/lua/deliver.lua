#!lua
-- Take in mail from another shard's outbox. Each letter is numbered, so a second copy does no harm.
for _, letter in ipairs(args.letters) do deliver(letter, math.min(now, letter.since or now)) end
