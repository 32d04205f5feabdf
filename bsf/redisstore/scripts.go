package redisstore

import "github.com/redis/go-redis/v9"

// script makes Lua that first checks the format's version, in the same atomic
// step, since a newer gbau may take the database over while this one runs.
func script(body string) *redis.Script {
	return redis.NewScript(`
local function claim() redis.call('SET', '` + prefix + `version', '1', 'NX') end
local function now()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end
local version = redis.call('GET', '` + prefix + `version')
if version and version ~= '1' then
  return redis.error_reply('VERSION the store has format ' .. version .. ', and this gbau reads format 1')
end
` + body)
}

// A record is a string that expires. Its key is also in the subscriber's list,
// oldest first, and in a set of all such records that is sorted by expiry.
var (
	putRecord = script(`
local record, own, all = KEYS[1], KEYS[2], KEYS[3]
local data, ttl, perSubscriber, total = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local function outlive(key)
  if redis.call('PTTL', key) < ttl then redis.call('PEXPIRE', key, ARGV[2]) end
end
claim()
local time = now()
redis.call('ZREMRANGEBYSCORE', all, '-inf', time)
redis.call('ZREM', all, record)
redis.call('LREM', own, 0, record)
if redis.call('LLEN', own) >= perSubscriber then
  local oldest = redis.call('LPOP', own)
  redis.call('DEL', oldest)
  redis.call('ZREM', all, oldest)
end
if redis.call('ZCARD', all) >= total then return 0 end
redis.call('SET', record, data, 'PX', ARGV[2])
redis.call('RPUSH', own, record)
redis.call('ZADD', all, time + ttl, record)
outlive(own)
outlive(all)
return 1`)

	takeRecord = script(`
local record, own, all = KEYS[1], KEYS[2], KEYS[3]
local data = redis.call('GET', record)
redis.call('DEL', record)
redis.call('LREM', own, 0, record)
redis.call('ZREM', all, record)
return data`)

	putTMPI = script(`
local tmpi, current, impi, ttl = KEYS[1], KEYS[2], ARGV[1], ARGV[2]
claim()
local last = redis.call('GET', current)
if last then redis.call('DEL', last) end
redis.call('SET', tmpi, impi, 'PX', ttl)
redis.call('SET', current, tmpi, 'PX', ttl)
return 1`)

	tryWrite = script(`
claim()
redis.call('SET', KEYS[1], '1')
return redis.call('DEL', KEYS[1])`)

	get = script(`return redis.call('GET', KEYS[1])`)

	count = script(`
local from = now() + 1
return {redis.call('ZCOUNT', KEYS[1], from, '+inf'), redis.call('ZCOUNT', KEYS[2], from, '+inf')}`)
)
