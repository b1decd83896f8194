-- Every operation of the Redis store, so that each is atomic and checks the format first.
-- ARGV is the format version, the operation, then its arguments.
--
--   hurstream:format             the format version
--   hurstream:edition            changes when a stream is made or deleted
--   hurstream:streams            hash: name -> id
--   hurstream:ID:stream          hash: spec, cursor, revision
--   hurstream:ID:changes         hash: offset -> mean
--   hurstream:ID:claims          hash: caller -> "sequence start end"
--   hurstream:ID:callers         sorted set: caller, by the start of its last claim
--   hurstream:ID:checkpoints     hash: offset -> state

local call = redis.call
local STREAMS = 'hurstream:streams'

local function key(id, part) return 'hurstream:' .. id .. ':' .. part end
local function whole(number) return string.format('%.0f', number) end
local function refuse(reason) error({refusal = reason}) end

local function position(id)
  local found = call('HMGET', key(id, 'stream'), 'cursor', 'revision')
  if not found[1] then refuse('deleted') end
  return tonumber(found[1]), tonumber(found[2])
end

local operations = {}

function operations.create(name, id, spec, most)
  if call('HEXISTS', STREAMS, name) == 1 then return end
  if call('HLEN', STREAMS) >= tonumber(most) then refuse('full') end
  call('SET', 'hurstream:format', ARGV[1])
  call('SET', 'hurstream:edition', 'made ' .. id)
  call('HSET', STREAMS, name, id)
  call('HSET', key(id, 'stream'), 'spec', spec, 'cursor', 0, 'revision', 0)
end

function operations.get(name)
  local id = call('HGET', STREAMS, name)
  if not id then return end
  local cursor, revision = position(id)
  local spec = call('HGET', key(id, 'stream'), 'spec')
  return {id, spec, cursor, revision, call('HGETALL', key(id, 'changes'))}
end

function operations.ids() return call('HGETALL', STREAMS) end

function operations.edition() return call('GET', 'hurstream:edition') end

function operations.delete(name)
  local id = call('HGET', STREAMS, name)
  if not id then return 0 end
  for _, part in ipairs({'stream', 'changes', 'claims', 'callers', 'checkpoints'}) do
    call('DEL', key(id, part))
  end
  call('HDEL', STREAMS, name)
  call('SET', 'hurstream:edition', 'deleted ' .. id)
  return 1
end

function operations.claim(id, count, limit, kept, caller, sequence)
  local start, revision = position(id)
  local stop = math.min(start + tonumber(count), tonumber(limit))
  if caller then
    local claims, callers = key(id, 'claims'), key(id, 'callers')
    local last = call('HGET', claims, caller)
    if last then
      local number, first, after = string.match(last, '(%d+) (%d+) (%d+)')
      if tonumber(sequence) < tonumber(number) then refuse('stale') end
      if sequence == number then return {tonumber(first), tonumber(after), revision} end
    elseif call('ZCARD', callers) >= tonumber(kept) then
      call('HDEL', claims, call('ZPOPMIN', callers)[1])
    end
    call('HSET', claims, caller, sequence .. ' ' .. whole(start) .. ' ' .. whole(stop))
    call('ZADD', callers, whole(start), caller)
  end
  call('HSET', key(id, 'stream'), 'cursor', whole(stop))
  return {start, stop, revision}
end

function operations.reach(id, offset)
  local cursor, revision = position(id)
  if tonumber(offset) > cursor then call('HSET', key(id, 'stream'), 'cursor', offset) end
  return revision
end

function operations.change_mean(id, mean, most)
  local cursor, changes = whole((position(id))), key(id, 'changes')
  local count = call('HLEN', changes) + 1 - call('HEXISTS', changes, cursor)
  if count > tonumber(most) then refuse('full') end
  call('HSET', changes, cursor, mean)
  call('HINCRBY', key(id, 'stream'), 'revision', 1)
end

function operations.checkpoints(id) return call('HKEYS', key(id, 'checkpoints')) end

function operations.load_checkpoint(id, offset)
  return call('HGET', key(id, 'checkpoints'), offset)
end

function operations.save_checkpoint(id, offset, state, ...)
  position(id)
  call('HSET', key(id, 'checkpoints'), offset, state)
  if ... then call('HDEL', key(id, 'checkpoints'), ...) end
end

local format = call('GET', 'hurstream:format')
if format and format ~= ARGV[1] then return {'format', format} end
local ok, result = pcall(operations[ARGV[2]], unpack(ARGV, 3))
if ok then return {'ok', result or false} end
if type(result) == 'table' and result.refusal then return {result.refusal, false} end
error(result)
