#!lua flags=allow-oom
-- Count one guess at a password against each of `limits`, unless one of them is used up. Returns 1 if it counted.
local by_who, by_time = key('guesses'), key('guesses-by-time')
for _, old in ipairs(call('ZRANGE', by_time, '-inf', whole(now - args.window), 'BYSCORE', 'LIMIT', 0, 1000)) do
  call('ZREM', by_who, old)
  call('ZREM', by_time, old)
end
for who, most in pairs(args.limits) do
  if call('ZLEXCOUNT', by_who, '[' .. who .. whole(now - args.window), '(' .. who .. '~') >= most then return 0 end
end
for who in pairs(args.limits) do
  call('ZADD', by_who, 0, who .. whole(now) .. args.nonce)
  call('ZADD', by_time, whole(now), who .. whole(now) .. args.nonce)
end
return 1
