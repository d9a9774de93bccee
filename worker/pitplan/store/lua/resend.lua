#!lua
-- Move a dead letter back to its input stream. Returns 0 if it has gone already.
if #call('XRANGE', key('dead-letter'), args.id, args.id) == 0 then return 0 end
call('XADD', key(args.topic), '*', unpack(args.fields))
return call('XDEL', key('dead-letter'), args.id)
