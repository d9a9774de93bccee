#!lua flags=allow-oom
-- Store a batch from one input stream, and only then acknowledge it.
-- It may run when Redis is out of memory: facts are smaller than entries, so a backlog can make room for itself.
local stream = key(args.topic)
local queue = own(args.urgent and 'urgent' or 'routine')
local stamp, spared = whole(now), 0

-- A batch that has been stored already is skipped. One that only partly has repeats facts, which folding ignores.
local ids = args.accepted
local unstored = #ids > 0 and #call('XPENDING', stream, args.group, ids[1], ids[#ids], 1) > 0

for id, chunk in pairs(unstored and args.chunks or {}) do
  local waiting = call('RPUSH', own('inbox:') .. id, chunk)
  -- A reading inside its vehicle's corridor waits in the inbox for the next plan, if the corridor is still that one.
  if args.inside[id] and waiting <= args.most_spared and call('HGET', key('corridors'), id) == args.inside[id] then
    spared = spared + 1
    if waiting == 1 then call('ZADD', own('timers'), 'LT', whole(now + args.stale), id) end -- It may be the last.
  else
    call('ZADD', queue, 'NX', stamp, id)
  end
  local first_sight = waiting == 1 and call('ZADD', own('roster'), 'NX', 0, id) == 1
  local first_reading = waiting == 1 and not args.urgent and (first_sight or call('SISMEMBER', key('unmetered'), id) == 1)
  if first_reading or waiting == args.full then
    call('ZADD', own('prompt'), 'NX', stamp, id)
  end
end

-- A dead letter is not idempotent. The acknowledgement guards it against a second worker, and `refused`
-- against a group that was deleted and reads the stream again.
local written = {}
for n, letter in ipairs(args.letters) do
  written[n] = 0
  if #call('XPENDING', stream, args.group, letter[1], letter[1], 1) == 1 then
    if not call('ZSCORE', key('refused'), args.topic .. ' ' .. letter[1]) then
      call('XADD', key('dead-letter'), '*', '__data__', letter[2])
      call('ZADD', key('refused'), whole(id_parts(letter[1])), args.topic .. ' ' .. letter[1])
      written[n] = 1
    end
    call('XACK', stream, args.group, letter[1])
  end
end

local function acknowledge(some)
  return #some > 0 and call('XACK', stream, args.group, unpack(some)) or 0
end
return { acknowledge(args.accepted), acknowledge(args.forwarded), written, spared }
