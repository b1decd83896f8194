-- Every operation of the Redis store, so that each is atomic and checks the format first.
-- ARGV is the format version, the operation, then its arguments.
--
--   hurstream:format             the format version
--   hurstream:edition            changes when a stream is made or deleted
--   hurstream:streams            hash: name -> id
--   hurstream:cursors            hash: id -> cursor; one hash, so that thousands move at once
--   hurstream:revisions          hash: id -> revision
--   hurstream:ID:stream          hash: spec, and start_time if it has one
--   hurstream:ID:changes         hash: offset -> mean
--   hurstream:ID:claims          hash: caller -> "sequence start end"
--   hurstream:ID:callers         sorted set: caller, by the start of its last claim
--   hurstream:ID:checkpoints     hash: offset -> state
--
--   hurstream:stamp              how many appends there have been
--   hurstream:series             hash: name -> the JSON of a SeriesRecord, without its stamp
--   hurstream:stamps             sorted set: name, by the stamp of its last append
--   hurstream:ID:pages           hash: page -> samples
--   hurstream:ID:sequences       hash: caller -> sequence
--   hurstream:ID:pushers         sorted set: caller, by the stamp of its last append
--
-- Redis undoes nothing, so an operation refuses before it writes. A full Redis refuses a script's
-- first write if that may take memory, and no later one: deletions begin with one that frees it.

local call = redis.call
local FORMAT, STREAMS = 'hurstream:format', 'hurstream:streams'
local CURSORS, REVISIONS = 'hurstream:cursors', 'hurstream:revisions'
local SERIES, STAMPS = 'hurstream:series', 'hurstream:stamps'
local BATCH = 1000 -- unpack() takes a few thousand values at most; even, for pairs

local function key(id, part) return 'hurstream:' .. id .. ':' .. part end
local function whole(number) return string.format('%.0f', number) end
local function refuse(reason) error({refusal = reason}) end

local function position(id)
  local cursor = call('HGET', CURSORS, id)
  if not cursor then refuse('deleted') end
  return tonumber(cursor), tonumber(call('HGET', REVISIONS, id))
end

local operations = {}

-- A write that changes nothing, and that a full or read-only Redis refuses all the same.
function operations.probe() call('SET', 'hurstream:never', '', 'XX') end

function operations.create(name, id, spec, most, start_time)
  if call('HEXISTS', STREAMS, name) == 1 then return end
  if call('HEXISTS', SERIES, name) == 1 then refuse('taken') end
  if call('HLEN', STREAMS) >= tonumber(most) then refuse('full') end
  call('SET', FORMAT, ARGV[1])
  call('SET', 'hurstream:edition', 'made ' .. id)
  call('HSET', STREAMS, name, id)
  call('HSET', key(id, 'stream'), 'spec', spec)
  if start_time then call('HSET', key(id, 'stream'), 'start_time', start_time) end
  call('HSET', CURSORS, id, 0)
  call('HSET', REVISIONS, id, 0)
end

function operations.get(name)
  local id = call('HGET', STREAMS, name)
  if not id then return end
  local cursor, revision = position(id)
  local fixed = call('HMGET', key(id, 'stream'), 'spec', 'start_time')
  return {id, fixed[1], cursor, revision, call('HGETALL', key(id, 'changes')), fixed[2]}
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
  call('HDEL', CURSORS, id)
  call('HDEL', REVISIONS, id)
  call('SET', 'hurstream:edition', 'deleted ' .. id)
  return 1
end

function operations.claim(id, count, limit, kept, caller, sequence)
  local start, revision = position(id)
  local stop = math.max(math.min(start + tonumber(count), tonumber(limit)), start)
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
  call('HSET', CURSORS, id, whole(stop))
  return {start, stop, revision}
end

function operations.reach(id, offset)
  local cursor, revision = position(id)
  if tonumber(offset) > cursor then call('HSET', CURSORS, id, offset) end
  return revision
end

-- Lists come and go as JSON, since a client takes microseconds for each separate value.
local function each_of(hash, ids)
  local values = {}
  for first = 1, #ids, BATCH do
    local found = call('HMGET', hash, unpack(ids, first, math.min(first + BATCH - 1, #ids)))
    for at = 1, #found do values[first + at - 1] = found[at] or 'null' end
  end
  return values
end

local function json_list(texts) return '[' .. table.concat(texts, ',') .. ']' end

function operations.positions(id_list)
  local ids = cjson.decode(id_list)
  return {json_list(each_of(CURSORS, ids)), json_list(each_of(REVISIONS, ids))}
end

function operations.reach_many(id_list, offset_list)
  local ids, offsets = cjson.decode(id_list), cjson.decode(offset_list)
  local cursors, moved, moves, size = each_of(CURSORS, ids), {}, {}, 0
  for at, id in ipairs(ids) do
    local cursor, offset = moved[id] or tonumber(cursors[at]), tonumber(offsets[at])
    if cursor and offset > cursor then
      moved[id], moves[size + 1], moves[size + 2], size = offset, id, offsets[at], size + 2
    end
  end
  for first = 1, size, BATCH do
    call('HSET', CURSORS, unpack(moves, first, math.min(first + BATCH - 1, size)))
  end
  return json_list(each_of(REVISIONS, ids))
end

function operations.change_mean(id, mean, most, earliest, latest)
  local offset = position(id)
  if earliest then offset = math.min(math.max(offset, tonumber(earliest)), tonumber(latest)) end
  local changes, later, count = key(id, 'changes'), {}, 1
  for _, other in ipairs(call('HKEYS', changes)) do
    if tonumber(other) < offset then count = count + 1 end
    if tonumber(other) > offset then later[#later + 1] = other end
  end
  if count > tonumber(most) then refuse('full') end
  call('HSET', changes, whole(offset), mean)
  for _, other in ipairs(later) do call('HDEL', changes, other) end
  call('HINCRBY', REVISIONS, id, 1)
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

local function series(name)
  local record = call('HGET', SERIES, name)
  return record and json_list({record, whole(call('ZSCORE', STAMPS, name))})
end

operations.get_series = series

function operations.series_since(stamp)
  local changed = call('ZRANGEBYSCORE', STAMPS, '(' .. stamp, '+inf')
  for at, name in ipairs(changed) do changed[at] = series(name) end
  local latest = tonumber(call('GET', 'hurstream:stamp') or 0)
  return {latest, call('HLEN', SERIES), json_list(changed)}
end

-- The pages' numbers and contents follow the named arguments.
function operations.append(name, id, record, stamp, most, kept, caller, sequence, oldest, ...)
  local stored = call('HGET', SERIES, name)
  local before = stored and cjson.decode(stored)
  if tonumber(call('ZSCORE', STAMPS, name) or 0) ~= tonumber(stamp) then refuse('overtaken') end
  if before and before.id ~= id then refuse('overtaken') end
  if not before and call('HEXISTS', STREAMS, name) == 1 then refuse('taken') end
  if not before and call('HLEN', SERIES) >= tonumber(most) then refuse('full') end
  local sequences, pushers, pages = key(id, 'sequences'), key(id, 'pushers'), key(id, 'pages')
  if caller ~= '' and tonumber(sequence) <= tonumber(call('HGET', sequences, caller) or -1) then
    return
  end
  stamp = call('INCR', 'hurstream:stamp')
  call('SET', FORMAT, ARGV[1], 'NX')
  call('HSET', SERIES, name, record)
  call('ZADD', STAMPS, whole(stamp), name)
  if caller ~= '' then
    call('HSET', sequences, caller, sequence)
    call('ZADD', pushers, whole(stamp), caller)
    if call('ZCARD', pushers) > tonumber(kept) then
      call('HDEL', sequences, call('ZPOPMIN', pushers)[1])
    end
  end
  if before and before.first ~= cjson.decode(record).first then
    for _, page in ipairs(call('HKEYS', pages)) do
      if tonumber(page) < tonumber(oldest) then call('HDEL', pages, page) end
    end
  end
  local parts = {...}
  for at = 1, #parts, 2 do
    call('HSET', pages, parts[at], (call('HGET', pages, parts[at]) or '') .. parts[at + 1])
  end
  return stamp
end

function operations.read_series(id, first, after)
  local found = {}
  for page = tonumber(first), tonumber(after) - 1 do
    found[#found + 1] = call('HGET', key(id, 'pages'), whole(page))
  end
  return found
end

function operations.delete_series(name)
  local record = call('HGET', SERIES, name)
  if not record then return 0 end
  local id = cjson.decode(record).id
  call('DEL', key(id, 'pages'), key(id, 'sequences'), key(id, 'pushers'))
  call('HDEL', SERIES, name)
  call('ZREM', STAMPS, name)
  return 1
end

-- Format 1 kept the cursor and the revision beside the spec. All is read before any is written.
local function migrate_from_1()
  local ids, found = call('HVALS', STREAMS), {}
  for at, id in ipairs(ids) do
    found[at] = call('HMGET', key(id, 'stream'), 'cursor', 'revision')
  end
  call('DEL', CURSORS, REVISIONS)
  for at, id in ipairs(ids) do
    if found[at][1] then
      call('HSET', CURSORS, id, found[at][1])
      call('HSET', REVISIONS, id, found[at][2] or 0)
      call('HDEL', key(id, 'stream'), 'cursor', 'revision')
    end
  end
  call('SET', FORMAT, '2')
  return '2'
end

local format = call('GET', FORMAT)
if format == '1' then format = migrate_from_1() end
if format and format ~= ARGV[1] then return {'format', format} end
local ok, result = pcall(operations[ARGV[2]], unpack(ARGV, 3))
if ok then return {'ok', result or false} end
if type(result) == 'table' and result.refusal then return {result.refusal, false} end
error(result)
