#!lua
-- Promise the sensor ARGV[1] that many bytes (ARGV[2]) in KEYS[1], whose field '' holds their sum.
if redis.call('HSETNX', KEYS[1], ARGV[1], ARGV[2]) == 1 then
  redis.call('HINCRBY', KEYS[1], '', ARGV[2])
  redis.call('EXPIRE', KEYS[1], ARGV[3], 'NX')
end
return 1
