#!lua
-- Store each state together with its updates and its mail. Returns 1 for each that was stored.
-- The lease is the fence. It is gone if this commit has run before, and another's if this worker stalled.
local config_holds = call('HGET', meta, 'rules_version') == args.version

-- Leave the queues, and join one again for what came in meanwhile or did not fit in the claim.
-- Returns since when it had waited.
local function requeue(commit, inbox)
  local cut_short, waited = commit.consumed == args.chunks, args.claimed_at
  for _, queue in ipairs(args.queues) do
    if cut_short or commit.mail then waited = math.min(waited, tonumber(call('ZSCORE', own(queue), commit.id)) or waited) end
    call('ZREM', own(queue), commit.id)
  end
  local left = call('LRANGE', inbox, 0, args.chunks - 1)
  if #left == 0 then return waited end
  local queue = (cut_short or #left >= args.full or commit.unmetered) and 'prompt' or 'routine'
  for _, chunk in ipairs(left) do
    local mark = string.sub(chunk, 1, 1)
    if mark == '!' then queue = 'urgent' elseif mark == '+' and queue == 'routine' then queue = 'prompt' end
  end
  -- What was left over has waited as long as the rest, and `wait` must go on seeing it.
  local since = cut_short and waited or args.claimed_at
  call('ZADD', own(queue), whole(math.min(since, tonumber(call('ZSCORE', own('mailed'), commit.id)) or since)), commit.id)
  return waited
end

local function summarise(commit)
  local id = commit.id
  if commit.summary then call('HSET', own('summaries'), id, commit.summary) else call('HDEL', own('summaries'), id) end
  if commit.old_rank ~= commit.rank then
    if commit.old_rank then call('ZREM', own('index'), commit.old_rank) end
    if commit.rank then call('ZADD', own('index'), 0, commit.rank) end
  end
  for figure, change in pairs(commit.tally) do
    if call('HINCRBY', own('tally'), figure, whole(change)) == 0 then call('HDEL', own('tally'), figure) end
  end
  call(commit.unmetered and 'SADD' or 'SREM', own('unmetered'), id)
end

local function store(commit)
  local id, inbox = commit.id, own('inbox:') .. commit.id
  -- The streams come first, as the only writes that another client's key of the wrong type could fail.
  if commit.visits then call('XLEN', key('visit-update')) end
  if commit.update then
    local entry = call('XADD', key(args.stream), '*', '__data__', commit.update)
    if kind ~= '' then call('HSET', own('latest'), id, entry) end
    call('HSET', own('revisions'), id, commit.revision)
  end
  for _, visit in ipairs(commit.visits or {}) do call('XADD', key('visit-update'), '*', '__data__', visit.payload or visit.json) end
  if commit.visits then log_visits(id, commit.visits, commit.forget_before) end
  call('HSET', own('dossiers'), id, commit.state)
  if commit.corridor then call('HSET', own('corridors'), id, commit.corridor) else call('HDEL', own('corridors'), id) end
  if commit.consumed > 0 then call('LTRIM', inbox, commit.consumed, -1) end
  if commit.tally then summarise(commit) end
  call('HDEL', own('aside'), id)
  local since = requeue(commit, inbox)
  for _, letter in ipairs(commit.mail or {}) do
    if letter.far then call('ZADD', key('outbox'), whole(since), letter.far) else deliver(letter, since) end
  end
end

local stored = {}
for n, commit in ipairs(args.commits) do
  stored[n] = 0
  local lease = call('HGET', own('leases'), commit.id)
  if lease and string.match(lease, ' (%S+)') == args.token then
    if config_holds and not commit.untouched then
      if commit.state then
        store(commit)
      elseif commit.failure then -- Set aside: its state and inbox stay as they are.
        call('HSET', own('aside'), commit.id, commit.failure)
        call('HDEL', own('corridors'), commit.id)
        for _, queue in ipairs(args.queues) do call('ZREM', own(queue), commit.id) end
      else -- The new config does not bear on it.
        call('ZREM', own('stale'), commit.id)
      end
      if commit.wake_at then call('ZADD', own('timers'), whole(commit.wake_at), commit.id) end
      stored[n] = 1
    end
    call('HDEL', own('leases'), commit.id)
  end
end
return stored
