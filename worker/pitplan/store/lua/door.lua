#!lua flags=allow-oom
-- How many users there are, and the secret that all workers share. The first to ask sets it.
if not call('HGET', key('secrets'), 'forms') then call('HSET', key('secrets'), 'forms', args.new) end
return { call('HLEN', key('users')), call('HGET', key('secrets'), 'forms') }
