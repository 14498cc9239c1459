"""Networks' keys in Redis, and the scripts that change them at once."""

from app.store.connection import PREFIX

CURRENT, SUMMARIES, _VERSIONS = (PREFIX + name for name in ("networks", "network-summaries", "network-versions"))
DATA, HOLDERS = PREFIX + "network-data:", PREFIX + "network-holders:"

RELEASE_LUA = f"""
local function release(token, holder)
  redis.call('srem', '{HOLDERS}' .. token, holder)
  if redis.call('exists', '{HOLDERS}' .. token) == 0 then
    local base = redis.call('hget', '{DATA}' .. token, 'base')
    redis.call('unlink', '{DATA}' .. token)
    if base then release(base, token) end
  end
end
"""
_RETIRE_LUA = f"""{RELEASE_LUA}
local old = redis.call('hget', '{CURRENT}', ARGV[1])
local function retire() if old then release(string.match(old, ':(.*)'), 'current') end end
"""
# id, token, summary, the token that must be current ('any', or '' for none), the token beneath or ''
COMMIT_LUA = f"""{_RETIRE_LUA}
local current = old and string.match(old, ':(.*)') or ''
-- The client sends a command again when its answer is lost.
if current == ARGV[2] then return {{tonumber(old:match('%d+')), 0}} end
if ARGV[5] ~= '' then redis.call('sadd', '{HOLDERS}' .. ARGV[5], ARGV[2]) end
if ARGV[4] ~= 'any' and ARGV[4] ~= current then release(ARGV[2], 'current') return false end
if redis.call('persist', '{DATA}' .. ARGV[2]) == 0 then return redis.error_reply('the data was lost') end
redis.call('persist', '{DATA}' .. ARGV[5])
local version = redis.call('hincrby', '{_VERSIONS}', ARGV[1], 1)
redis.call('sadd', '{HOLDERS}' .. ARGV[2], 'current')
redis.call('hset', '{CURRENT}', ARGV[1], version .. ':' .. ARGV[2])
redis.call('hset', '{SUMMARIES}', ARGV[1], ARGV[3])
retire()
return {{version, old and 0 or 1}}
"""
DELETE_LUA = f"""{_RETIRE_LUA}
redis.call('hdel', '{SUMMARIES}', ARGV[1])
retire()
return redis.call('hdel', '{CURRENT}', ARGV[1])
"""
