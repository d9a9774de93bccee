#!lua
-- Lease the vehicles, or workshops, that are due to be planned. They stay in their queues until the commit, so a
-- worker that dies loses nothing: its leases run out.
-- Returns the time, the version of the config in force, and the claims.
local SWEEP_PAGE = 256
local CLOCK_SLACK_MS = 60000
local STALE_BATCHES_AHEAD = 4
local LONGEST_LEASE = 16 * args.lease_ms

local sweep_field = kind .. 'sweep'
local config_version, sweep_cursor, flushed_until, format =
  unpack(call('HMGET', meta, 'rules_version', sweep_field, 'flush', 'format'))

-- After a change of config, feed the fleet into `stale` a page at a time.
local function sweep_next_page()
  local page = call('ZRANGE', kind_key('roster'), sweep_cursor, '+', 'BYLEX', 'LIMIT', 0, SWEEP_PAGE)
  for _, id in ipairs(page) do
    call('ZADD', kind_key('stale'), 'NX', whole(now), id)
  end
  if #page == SWEEP_PAGE then
    call('HSET', meta, sweep_field, '(' .. page[#page])
  else
    call('HDEL', meta, sweep_field)
  end
end

-- What was planned by a fast clock waits for timers in the future, so have everyone looked at again.
local function notice_a_clock_that_was_put_back()
  local field = kind .. 'clock'
  local noted = tonumber(call('HGET', meta, field)) or 0
  if now < noted - CLOCK_SLACK_MS then
    sweep_cursor = '-'
    call('HSET', meta, sweep_field, sweep_cursor)
  end
  if math.abs(now - noted) > CLOCK_SLACK_MS then
    call('HSET', meta, field, whole(now))
  end
end

local function are_vehicles_due(routine_cutoff)
  return call('ZCARD', key('urgent')) + call('ZCOUNT', key('routine'), '-inf', whole(routine_cutoff)) > 0
end

-- Return, for each queue, the time by which one must have joined it to be due now.
-- Also return whether workshops are to wait for their vehicles.
local function cutoffs_by_queue()
  local cutoffs = {}
  for _, queue in ipairs(args.queues) do
    cutoffs[queue] = now - args.patience_ms
  end
  cutoffs.urgent = now
  local delayed = math.min(cutoffs.routine, now - args.delay_ms)
  cutoffs.routine = math.max(delayed, tonumber(flushed_until) or 0)

  -- A workshop waits a moment for its vehicles, so that what they have been told together is placed together.
  local is_gathering = kind == WORKSHOPS and are_vehicles_due(cutoffs.routine)
  if is_gathering then
    for _, queue in ipairs(args.queues) do
      cutoffs[queue] = math.min(cutoffs[queue], now - args.gather_ms)
    end
  end
  return cutoffs, is_gathering
end

-- Return the queues in which anything is due, the most pressing first.
local function queues_with_work(cutoffs)
  local busy = {}
  for _, queue in ipairs(args.queues) do
    if call('ZCOUNT', kind_key(queue), '-inf', whole(cutoffs[queue])) > 0 then
      busy[#busy + 1] = queue
    end
  end
  return busy
end

-- In a long import, all mail is as old as the import. A workshop would otherwise take a round for every few vehicles.
local function has_just_had_a_round(id)
  local claimed_at = tonumber(call('HGET', kind_key('rounds'), id)) or 0
  return math.abs(now - claimed_at) < args.gather_ms
end

-- Take the lease unless another worker holds it, and return whether it was taken.
-- One that ran out is doubled, for a worker too busy even to renew it.
local function take_lease(id)
  local expiry, _, last_length = read_lease(id)
  if expiry and expiry >= now then return false end
  local length = args.lease_ms
  if last_length then
    length = math.min(2 * last_length, LONGEST_LEASE)
  end
  write_lease(id, args.token, length)
  call('ZREM', kind_key('mailed'), id)
  if kind == WORKSHOPS then
    call('HSET', kind_key('rounds'), id, whole(now))
  end
  return true
end

-- Return the fields of `claims.Claim`.
local function claim_of(id, queue, since)
  return {
    id,
    queue,
    since,
    call('HGET', kind_key('dossiers'), id),
    revision_of(id),
    call('HGET', kind_key('summaries'), id),
    call('LRANGE', kind_key('inbox:') .. id, 0, args.most_chunks - 1),
    call('HGET', kind_key('corridors'), id),
  }
end

if tonumber(format) ~= args.format then return { now, false, {} } end
if config_version ~= args.version then return { now, config_version, {} } end

notice_a_clock_that_was_put_back()
if sweep_cursor and call('ZCARD', kind_key('stale')) < STALE_BATCHES_AHEAD * args.limit then
  sweep_next_page()
end

local cutoffs, is_gathering = cutoffs_by_queue()
local leased_count = call('HLEN', kind_key('leases')) -- They are still in the queues, so look past them.
local resting_count = is_gathering and call('HLEN', kind_key('rounds')) or 0 -- And past all that may be resting.
local busy_queues = queues_with_work(cutoffs)
local claims = {}
for n, queue in ipairs(busy_queues) do
  -- A busy queue leaves a place for each of the busy ones after it.
  local limit = math.max(args.limit - #busy_queues + n, #claims + 1)
  local count = limit + leased_count + resting_count
  local due = call('ZRANGE', kind_key(queue), '-inf', whole(cutoffs[queue]), 'BYSCORE', 'LIMIT', 0, count, 'WITHSCORES')
  for i = 1, #due, 2 do
    if #claims >= limit then break end
    local id, since = due[i], due[i + 1]
    local is_resting = is_gathering and has_just_had_a_round(id)
    if not is_resting and take_lease(id) then
      claims[#claims + 1] = claim_of(id, queue, tonumber(since))
    end
  end
end
return { now, config_version, claims }
