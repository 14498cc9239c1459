"""Every change to a job's state, as Lua, so that each is atomic and a final state stays final.

ARGV[1] is the job's id. A job runs as one or more parts. RQ carries a ticket for each, but a part runs only under
a lease taken here, so a ticket that is doubled does no harm, and one that is lost is issued again.
"""

from app.store.connection import PREFIX
from app.store.network_scripts import RELEASE_LUA

JOB, INPUT, OUTPUT, PARTS = (f"{PREFIX}job{kind}:" for kind in ("", "-input", "-output", "-parts"))
INDEX, EXPIRIES, SEQUENCE = (PREFIX + name for name in ("jobs", "job-expiries", "job-sequence"))
IDEMPOTENCY, CHANNEL = PREFIX + "idempotency:", PREFIX + "job-events:"
# Queued jobs by age; those of them that the express worker may try; and the counts of ended jobs.
WAITING, EXPRESS, OUTCOMES = (PREFIX + name for name in ("jobs-waiting", "jobs-express", "job-outcomes"))
# Every unfinished part as `id:part`, by when it is next looked at. For a leased one, that is when the lease ends.
DUE = PREFIX + "parts-due"

LEASE_SECONDS = 10
CHECK_SECONDS = 5

_OPEN = f"""
local id = ARGV[1]
local job, parts = '{JOB}' .. id, '{PARTS}' .. id
local status = redis.call('hget', job, 'status')
if status ~= 'queued' and status ~= 'running' then return false end
local clock = redis.call('time')
local now = clock[1] + clock[2] / 1e6
local function announce() redis.call('publish', '{CHANNEL}' .. id, '') end
"""

# part, lease, most deaths → the part's deaths, and the milliseconds of the time limit used
CLAIM = f"""{_OPEN}
local part = ARGV[2]
if not redis.call('zscore', '{DUE}', id .. ':' .. part) then return false end
if redis.call('hsetnx', parts, 'lease:' .. part, ARGV[3]) == 0 then return false end
redis.call('zadd', '{DUE}', now + {LEASE_SECONDS}, id .. ':' .. part)
redis.call('zrem', '{WAITING}', id)
redis.call('zrem', '{EXPRESS}', id)
local deaths = tonumber(redis.call('hget', parts, 'deaths:' .. part) or 0)
if deaths < tonumber(ARGV[4]) then
  local starts = redis.call('hincrby', parts, 'starts:' .. part, 1)
  local attempts = math.max(starts, tonumber(redis.call('hget', job, 'attempts')))
  redis.call('hset', job, 'status', 'running', 'attempts', attempts)
  redis.call('hsetnx', job, 'started_at', now)
  -- The limit runs from the first part's start, and afresh after an interruption.
  redis.call(starts > 1 and 'hset' or 'hsetnx', parts, 'clock', now)
  announce()
end
return {{deaths, 1000 * (now - (redis.call('hget', parts, 'clock') or now))}}
"""

# part, lease, whether to renew it → 1 while the attempt is still wanted
HOLD = f"""{_OPEN}
if redis.call('hget', parts, 'lease:' .. ARGV[2]) ~= ARGV[3] then return false end
if ARGV[4] == '1' then redis.call('zadd', '{DUE}', now + {LEASE_SECONDS}, id .. ':' .. ARGV[2]) end
return 1
"""

# part, lease (or '' for any that has run out), why it ended ('died', 'stopped' or 'trial') → for a part that
# must still run, its deaths and its last ticket
RELEASE = f"""{_OPEN}
local part, member = ARGV[2], id .. ':' .. ARGV[2]
local lease, due = redis.call('hget', parts, 'lease:' .. part), redis.call('zscore', '{DUE}', member)
if not due or (ARGV[3] == '' and tonumber(due) > now) or (ARGV[3] ~= '' and lease ~= ARGV[3]) then return false end
redis.call('hdel', parts, 'lease:' .. part)
if redis.call('hexists', parts, 'outcome:' .. part) == 1 and redis.call('hget', parts, 'gatherer') ~= part then
  redis.call('zrem', '{DUE}', member)
  return false
end
redis.call('zadd', '{DUE}', now + {CHECK_SECONDS}, member)
local deaths = redis.call('hincrby', parts, 'deaths:' .. part, lease and ARGV[4] == 'died' and 1 or 0)
if lease and redis.call('hget', job, 'parts') == '1' then
  redis.call('hset', job, 'status', 'queued')
  redis.call('zadd', '{WAITING}', redis.call('hget', job, 'created_at'), id)
  if ARGV[4] == 'trial' then
    redis.call('hset', job, 'attempts', redis.call('hincrby', parts, 'starts:' .. part, -1), 'message', '')
    redis.call('hdel', job, 'started_at')
    redis.call('hdel', parts, 'clock')
  end
  announce()
end
return {{deaths, redis.call('hget', parts, 'ticket:' .. part) or ''}}
"""

# part, ticket
TICKET = f"""{_OPEN}
return redis.call('hset', parts, 'ticket:' .. ARGV[2], ARGV[3])
"""

# part, fraction, message
PROGRESS = f"""{_OPEN}
local before = tonumber(redis.call('hget', parts, 'fraction:' .. ARGV[2]) or 0)
local after = math.max(before, tonumber(ARGV[3]))
redis.call('hset', parts, 'fraction:' .. ARGV[2], after)
local fraction = redis.call('hget', job, 'fraction') + (after - before) / redis.call('hget', job, 'parts')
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

# status, seconds to keep it, error, then the output's names and values → the tickets that may still be queued
FINISH = f"""{_OPEN}{RELEASE_LUA}
-- A script that begins by deleting may go on in a full Redis, so a job can always end.
redis.call('zrem', '{WAITING}', id)
redis.call('zrem', '{EXPRESS}', id)
local tickets, expiry = {{}}, math.floor(1000 * (now + ARGV[3]))
for part = 0, redis.call('hget', job, 'parts') - 1 do
  redis.call('zrem', '{DUE}', id .. ':' .. part)
  if redis.call('hexists', parts, 'starts:' .. part) == 0 or status == 'queued' then
    table.insert(tickets, redis.call('hget', parts, 'ticket:' .. part) or '')
  end
end
for i = 5, #ARGV, 2 do redis.call('hset', '{OUTPUT}' .. id, ARGV[i], ARGV[i + 1]) end
redis.call('hset', job, 'status', ARGV[2], 'finished_at', now, 'expires_at', expiry / 1000, 'error', ARGV[4])
if ARGV[2] == 'succeeded' then redis.call('hset', job, 'fraction', 1, 'message', 'done') end
local token, key, kind = unpack(redis.call('hmget', job, 'token', 'idempotency', 'kind'))
redis.call('hincrby', '{OUTCOMES}', kind .. ' ' .. ARGV[2], 1)
if token then release(token, id) end
redis.call('unlink', '{INPUT}' .. id, parts)
for _, name in ipairs({{job, '{OUTPUT}' .. id, key or nil}}) do redis.call('pexpireat', name, expiry) end
for _, expired in ipairs(redis.call('zrangebyscore', '{EXPIRIES}', 0, 1000 * now, 'limit', 0, 100)) do
  redis.call('zrem', '{INDEX}', expired)
  redis.call('zrem', '{EXPIRIES}', expired)
end
redis.call('zadd', '{EXPIRIES}', expiry, id)
announce()
return tickets
"""

DELETE = f"""
local job = '{JOB}' .. ARGV[1]
local key = redis.call('hget', job, 'idempotency')
if key then redis.call('del', key) end
redis.call('zrem', '{INDEX}', ARGV[1])
redis.call('zrem', '{EXPIRIES}', ARGV[1])
return redis.call('unlink', job, '{OUTPUT}' .. ARGV[1])
"""
