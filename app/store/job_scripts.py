"""Every change to a job's state, as Lua, so that each is atomic and a final state stays final.

ARGV[1] is the job's id. A job runs as one or more parts, each an RQ job of its own.
"""

from app.store.connection import PREFIX
from app.store.networks import RELEASE_LUA

JOB, INPUT, OUTPUT, PARTS = (f"{PREFIX}job{kind}:" for kind in ("", "-input", "-output", "-parts"))
INDEX, EXPIRIES, SEQUENCE = (PREFIX + name for name in ("jobs", "job-expiries", "job-sequence"))
IDEMPOTENCY, CHANNEL = PREFIX + "idempotency:", PREFIX + "job-events:"

_OPEN = f"""
local id = ARGV[1]
local job, parts = '{JOB}' .. id, '{PARTS}' .. id
local status = redis.call('hget', job, 'status')
if status ~= 'queued' and status ~= 'running' then return false end
local function announce() redis.call('publish', '{CHANNEL}' .. id, '') end
"""

# part, now, most deaths → how often the part has died, and the milliseconds of the time limit that are used
BEGIN = f"""{_OPEN}
local clock = redis.call('time')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local died = redis.call('hsetnx', parts, 'busy:' .. ARGV[2], 1) == 0
local deaths = redis.call('hincrby', parts, 'deaths:' .. ARGV[2], died and 1 or 0)
if deaths < tonumber(ARGV[4]) then
  local starts = redis.call('hincrby', parts, 'starts:' .. ARGV[2], 1)
  local attempts = math.max(starts, tonumber(redis.call('hget', job, 'attempts')))
  redis.call('hset', job, 'status', 'running', 'attempts', attempts)
  redis.call('hsetnx', job, 'started_at', ARGV[3])
  -- The limit runs from the first part's start, and afresh after an interruption.
  redis.call(starts > 1 and 'hset' or 'hsetnx', parts, 'clock', now)
  announce()
end
return {{deaths, now - (redis.call('hget', parts, 'clock') or now)}}
"""

# part
PUT_BACK = f"""{_OPEN}
redis.call('hdel', parts, 'busy:' .. ARGV[2])
if redis.call('hget', job, 'parts') == '1' then redis.call('hset', job, 'status', 'queued') announce() end
return 1
"""

# part, fraction, message
PROGRESS = f"""{_OPEN}
local before = tonumber(redis.call('hget', parts, 'fraction:' .. ARGV[2]) or 0)
local now = math.max(before, tonumber(ARGV[3]))
redis.call('hset', parts, 'fraction:' .. ARGV[2], now)
local fraction = redis.call('hget', job, 'fraction') + (now - before) / redis.call('hget', job, 'parts')
redis.call('hset', job, 'fraction', math.min(fraction, 1), 'message', ARGV[4])
announce()
return 1
"""

# part, its outcome → 1 for the one part that is to gather them all
HAND_IN = f"""{_OPEN}
local new = redis.call('hsetnx', parts, 'outcome:' .. ARGV[2], ARGV[3])
if redis.call('hincrby', parts, 'done', new) < tonumber(redis.call('hget', job, 'parts')) then return 0 end
redis.call('hsetnx', parts, 'gatherer', ARGV[2])
return redis.call('hget', parts, 'gatherer') == ARGV[2] and 1 or 0
"""

# status, now, expiry in ms since the epoch, error, then the output's names and values
FINISH = f"""{_OPEN}{RELEASE_LUA}
for i = 6, #ARGV, 2 do redis.call('hset', '{OUTPUT}' .. id, ARGV[i], ARGV[i + 1]) end
redis.call('hset', job, 'status', ARGV[2], 'finished_at', ARGV[3], 'expires_at', ARGV[4] / 1000, 'error', ARGV[5])
if ARGV[2] == 'succeeded' then redis.call('hset', job, 'fraction', 1, 'message', 'done') end
local token, key = unpack(redis.call('hmget', job, 'token', 'idempotency'))
if token then release(token, id) end
redis.call('unlink', '{INPUT}' .. id, parts)
for _, name in ipairs({{job, '{OUTPUT}' .. id, key or nil}}) do redis.call('pexpireat', name, ARGV[4]) end
for _, expired in ipairs(redis.call('zrangebyscore', '{EXPIRIES}', 0, ARGV[3] * 1000, 'limit', 0, 100)) do
  redis.call('zrem', '{INDEX}', expired)
  redis.call('zrem', '{EXPIRIES}', expired)
end
redis.call('zadd', '{EXPIRIES}', ARGV[4], id)
announce()
return 1
"""

DELETE = f"""
local job = '{JOB}' .. ARGV[1]
local key = redis.call('hget', job, 'idempotency')
if key then redis.call('del', key) end
redis.call('zrem', '{INDEX}', ARGV[1])
redis.call('zrem', '{EXPIRIES}', ARGV[1])
return redis.call('unlink', job, '{OUTPUT}' .. ARGV[1])
"""
