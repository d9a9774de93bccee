#!lua
-- Store each state together with its updates and its messages. commits.py says what a commit holds.
-- Returns 1 for each commit that was stored, and 0 for each that was not.
-- The lease is the fence. It is gone if this commit has run before, and another's if this worker stalled.
local config_is_current = call('HGET', meta, 'rules_version') == args.version

local function set_or_delete(hash, field, value)
  if value then
    call('HSET', hash, field, value)
  else
    call('HDEL', hash, field)
  end
end

-- Return the earlier of `time` and the id's score in a sorted set, if it has one there.
local function earliest(time, set_name, id)
  local score = tonumber(call('ZSCORE', kind_key(set_name), id))
  return math.min(time, score or time)
end

local function leave_queues(id)
  for _, queue in ipairs(args.queues) do
    call('ZREM', kind_key(queue), id)
  end
end

-- Return the most pressing of `queue` and the queues that the chunks ask for.
local function most_pressing(queue, chunks)
  for _, chunk in ipairs(chunks) do
    local wanted = queue_for(chunk)
    if wanted == 'urgent' then return wanted end
    if wanted == 'prompt' then queue = wanted end
  end
  return queue
end

-- Leave the queues, and join one again for what came in meanwhile or did not fit in the claim.
-- Return since when it had waited.
local function requeue(commit, inbox)
  local id = commit.id
  local was_cut_short = commit.consumed == args.most_chunks
  local waited_since = args.claimed_at
  if was_cut_short or commit.mail then
    for _, queue in ipairs(args.queues) do
      waited_since = earliest(waited_since, queue, id)
    end
  end
  leave_queues(id)

  local unread = call('LRANGE', inbox, 0, args.most_chunks - 1)
  if #unread == 0 then return waited_since end

  local queue = 'routine'
  if was_cut_short or #unread >= args.full_inbox or commit.unmetered then
    queue = 'prompt'
  end
  local since = args.claimed_at
  if was_cut_short then
    since = waited_since -- What was left over has waited as long as the rest, and `wait` must go on seeing it.
  end
  call('ZADD', kind_key(most_pressing(queue, unread)), whole(earliest(since, 'mailed', id)), id)
  return waited_since
end

-- Return a summary's `record_names`, as a set of fields of the hash `record-names`.
local function record_names_of(packed_summary)
  local RECORD_NAMES = 25 -- its place in `Summary`, from 1
  local is_readable, summary = pcall(cmsgpack.unpack, packed_summary or '')
  local names = is_readable and type(summary) == 'table' and summary[RECORD_NAMES]
  local fields = {}
  if type(names) ~= 'table' then return fields end -- It is new, damaged, or from an earlier release.
  local given_profile, keys = unpack(names)
  for _, name_key in ipairs(keys) do
    fields[name_key .. ' ' .. given_profile] = true
  end
  return fields
end

-- Keep count of the vehicles whose records use each name. store/orphans.py reads it.
local function count_record_names(commit)
  local old = record_names_of(call('HGET', key('summaries'), commit.id))
  local new = record_names_of(commit.summary)
  for field in pairs(new) do
    if not old[field] then call('HINCRBY', key('record-names'), field, 1) end
  end
  for field in pairs(old) do
    if not new[field] and call('HINCRBY', key('record-names'), field, -1) <= 0 then
      call('HDEL', key('record-names'), field)
    end
  end
end

-- Store the summary, and what is derived from it: the place in the fleet list, and the fleet's totals.
local function store_summary(commit)
  if kind == VEHICLES then count_record_names(commit) end
  set_or_delete(kind_key('summaries'), commit.id, commit.summary)
  if commit.old_rank ~= commit.rank then
    if commit.old_rank then call('ZREM', kind_key('index'), commit.old_rank) end
    if commit.rank then call('ZADD', kind_key('index'), 0, commit.rank) end
  end
  for figure, change in pairs(commit.tally) do
    local total = call('HINCRBY', kind_key('tally'), figure, whole(change))
    if total == 0 then call('HDEL', kind_key('tally'), figure) end
  end
  if commit.unmetered then
    call('SADD', kind_key('unmetered'), commit.id)
  else
    call('SREM', kind_key('unmetered'), commit.id)
  end
end

local function publish(commit)
  if commit.visits then
    call('XLEN', key('visit-update')) -- Fail before the first write, if this key is of the wrong type.
  end
  if commit.update then
    local entry = append(args.stream, commit.update)
    if kind == WORKSHOPS then
      call('HSET', kind_key('latest'), commit.id, entry)
    end
    call('HSET', kind_key('revisions'), commit.id, commit.revision)
  end
  if commit.visits then
    for _, visit in ipairs(commit.visits) do
      append('visit-update', visit.payload or visit.json)
    end
    log_visits(commit.id, commit.visits, commit.forget_before)
  end
end

local function send(messages, since)
  for _, message in ipairs(messages) do
    if message.outbox_entry then
      call('ZADD', key('outbox'), whole(since), message.outbox_entry)
    else
      deliver(message, since)
    end
  end
end

local function store(commit)
  local id = commit.id
  local inbox = kind_key('inbox:') .. id
  -- The streams come first, as the only writes that another client's key of the wrong type could fail.
  publish(commit)
  call('HSET', kind_key('dossiers'), id, commit.state)
  set_or_delete(kind_key('corridors'), id, commit.corridor)
  if commit.is_alias then
    call('ZADD', kind_key('aliases'), 0, id)
  else
    call('ZREM', kind_key('aliases'), id)
  end
  if commit.consumed > 0 then call('LTRIM', inbox, commit.consumed, -1) end
  if commit.tally then store_summary(commit) end
  call('HDEL', kind_key('aside'), id)
  local waited_since = requeue(commit, inbox)
  if commit.mail then send(commit.mail, waited_since) end
end

-- Note why planning failed. The state and the inbox stay as they are.
local function set_aside(commit)
  call('HSET', kind_key('aside'), commit.id, commit.failure)
  call('HDEL', kind_key('corridors'), commit.id)
  leave_queues(commit.id)
end

local function apply(commit)
  if commit.state then
    store(commit)
  elseif commit.failure then
    set_aside(commit)
  else -- The new config does not bear on it.
    call('ZREM', kind_key('stale'), commit.id)
  end
  if commit.wake_at then
    call('ZADD', kind_key('timers'), whole(commit.wake_at), commit.id)
  end
end

local stored = {}
for n, commit in ipairs(args.commits) do
  stored[n] = 0
  local _, token = read_lease(commit.id)
  if token == args.token then
    if config_is_current and not commit.untouched then
      apply(commit)
      stored[n] = 1
    end
    call('HDEL', kind_key('leases'), commit.id)
  end
end
return stored
