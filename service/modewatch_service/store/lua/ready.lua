#!lua
-- A partition's waiting windows and bytes. With the flags of `ingest`, it is refused when that is.
-- If ARGV[1] is 1 it writes, changing nothing, so that replicas have something to confirm.
--#include prelude
if ARGV[1] == '1' then redis.call('HINCRBY', totals, 'changes', 0) end
return {redis.call('XLEN', shared('queue')), tonumber(redis.call('HGET', totals, 'waiting_bytes') or 0)}
