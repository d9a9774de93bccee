#!lua flags=allow-oom
-- Return how many users there are, and the secret with which all workers sign forms. The first to ask sets it.
local secret = call('HGET', key('secrets'), 'forms')
if not secret then
  secret = args.new_secret
  call('HSET', key('secrets'), 'forms', secret)
end
return { call('HLEN', key('users')), secret }
