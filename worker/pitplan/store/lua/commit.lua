#!lua
-- Store each vehicle's state together with its plan update. Returns 1 for each that was stored.
-- The lease is the fence. It is gone if this commit has run before, and another's if this worker stalled.
local rules_hold = call('HGET', meta, 'rules_version') == args.version

-- Leave the queues, and join one again for events that came in meanwhile or did not fit in the claim.
local function requeue(turn, inbox)
  local cut_short, since = turn.consumed == args.chunks, args.claimed_at
  for _, queue in ipairs(args.queues) do
    -- What was left over has waited as long as the rest, and `wait` must go on seeing it.
    if cut_short then since = math.min(since, tonumber(call('ZSCORE', key(queue), turn.id)) or since) end
    call('ZREM', key(queue), turn.id)
  end
  local left = call('LRANGE', inbox, 0, args.chunks - 1)
  if #left == 0 then return end
  local queue = (cut_short or #left >= args.full or turn.unmetered) and 'prompt' or 'routine'
  for _, chunk in ipairs(left) do
    if string.sub(chunk, 1, 1) == '!' then queue = 'urgent' end
  end
  call('ZADD', key(queue), whole(since), turn.id)
end

local function store(turn)
  local id, inbox = turn.id, prefix .. 'inbox:' .. turn.id
  if turn.update then -- First, as the one write that another client's key of the wrong type could fail.
    call('XADD', key('plan-update'), '*', '__data__', turn.update)
    call('HSET', key('revisions'), id, turn.revision)
  end
  call('HSET', key('dossiers'), id, turn.dossier)
  if turn.consumed > 0 then call('LTRIM', inbox, turn.consumed, -1) end
  if turn.summary then call('HSET', key('summaries'), id, turn.summary) else call('HDEL', key('summaries'), id) end
  if turn.old_rank ~= turn.rank then
    if turn.old_rank then call('ZREM', key('index'), turn.old_rank) end
    if turn.rank then call('ZADD', key('index'), 0, turn.rank) end
  end
  for figure, change in pairs(turn.tally) do
    if call('HINCRBY', key('tally'), figure, whole(change)) == 0 then call('HDEL', key('tally'), figure) end
  end
  call(turn.unmetered and 'SADD' or 'SREM', key('unmetered'), id)
  call('HDEL', key('aside'), id)
  requeue(turn, inbox)
end

local stored = {}
for n, turn in ipairs(args.turns) do
  stored[n] = 0
  local lease = call('HGET', key('leases'), turn.id)
  if lease and string.match(lease, ' (%S+)') == args.token then
    if rules_hold then
      if turn.dossier then
        store(turn)
      elseif turn.failure then -- Set aside: its state and inbox stay as they are.
        call('HSET', key('aside'), turn.id, turn.failure)
        for _, queue in ipairs(args.queues) do call('ZREM', key(queue), turn.id) end
      else -- The new rules do not bear on it.
        call('ZREM', key('stale'), turn.id)
      end
      if turn.wake_at then call('ZADD', key('timers'), whole(turn.wake_at), turn.id) end
      stored[n] = 1
    end
    call('HDEL', key('leases'), turn.id)
  end
end
return stored
