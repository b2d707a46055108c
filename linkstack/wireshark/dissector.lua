-- A Wireshark dissector for linkstack's frames. `linkstack dissector` makes it from the frame
-- layouts. Put it in Wireshark's personal Lua plugins folder, or pass -X lua_script:FILE.

--[[ tables ]]

local BITS_AT = 3 -- After the version and the count of bits.
local CRC32C_REFLECTED = 0x82F63B78
local TAKEN = { frame = true, received = true }
local CHECKS = { parity = true, crc = true, mac = true }

local protocol = Proto(PROTOCOL, "Level crossing link")
local fields = {}

local function declare(name, kind, ...)
  local label = name:gsub("[_.]", " ")
  fields[name] = fields[name] or ProtoField[kind](PROTOCOL .. "." .. name, label, ...)
end

declare("crossing", "uint32", base.DEC_HEX)
for _, name in ipairs({ "bits", "command", "parity", "check_value", "check", "note" }) do
  declare(name, "string")
end
declare("to", "uint8")
declare("speed_kmh", "double")
declare("time_s", "double")

local NOTES = {
  layout = "string", profile = "string", outcome = "string", link_name = "string",
  verdict = "string", dead_tone = "string", ebn0_db = "double", channel = "uint32",
  copies = "uint32", flipped_bits = "uint32",
}
for name, kind in pairs(NOTES) do declare(name, kind) end

local function declare_all(layout)
  for _, field in ipairs(layout) do
    local number = field.width > 32 and "double" or field.signed and "int32" or "uint32"
    declare(field.name, field.words and "string" or number)
  end
end
declare_all(CLASSIC)
for _, body in pairs(BODIES) do declare_all(body) end
protocol.fields = fields

local function expert_of(name, text, group, severity)
  return ProtoExpert.new(PROTOCOL .. "." .. name, text, expert.group[group], expert.severity[severity])
end
local failed_check = expert_of("failed_check", "The frame fails its check", "CHECKSUM", "ERROR")
local not_taken = expert_of("not_taken", "The receiver did not get the frame", "SEQUENCE", "WARN")
local unknown = expert_of("unknown", "Make the dissector anew, with the linkstack that wrote this",
  "UNDECODED", "WARN")
protocol.experts = { failed_check, not_taken, unknown }

-- Bits are a string of 0 and 1, and are counted from 0.
local function number_at(bits, first, width)
  local value = 0
  for at = first + 1, first + width do value = 2 * value + bits:byte(at) - 48 end
  return value
end

local function bytes_of(tvb, first, width)
  local from = math.floor(first / 8)
  return tvb(BITS_AT + from, math.ceil((first + width) / 8) - from)
end

local function read_bits(tvb)
  local digits = {}
  for at = 0, tvb(1, 2):uint() - 1 do
    digits[at + 1] = bytes_of(tvb, at, 1):bitfield(at % 8, 1)
  end
  return table.concat(digits)
end

local function parity_holds(bits)
  for group = 0, CLASSIC_BITS - DATA_BITS - 1 do
    local data = bits:sub(group * PARITY_GROUP_BITS + 1, (group + 1) * PARITY_GROUP_BITS)
    local _, ones = data:gsub("1", "")
    if ones % 2 ~= number_at(bits, DATA_BITS + group, 1) then return false end
  end
  return true
end

local function crc_holds(bits)
  local crc = bit.bnot(0)
  for at = 0, COVERED_BITS - 8, 8 do
    crc = bit.bxor(crc, number_at(bits, at, 8))
    for _ = 1, 8 do
      crc = bit.bxor(bit.rshift(crc, 1), bit.band(crc, 1) == 1 and CRC32C_REFLECTED or 0)
    end
  end
  return bit.bnot(crc) % 4294967296 == number_at(bits, COVERED_BITS, 32)
end

-- A MAC needs its key, which no capture holds, so there the receiver's word is taken.
local function check_of(bits, notes)
  if not parity_holds(bits) then return "bad", "parity" end
  local by_receiver = notes.profile == "mac" or CHECKED_BY_RECEIVER[notes.layout]
  if notes.profile == "crc" and not by_receiver and not crc_holds(bits) then return "bad", "crc" end
  if CHECKS[notes.outcome] then return "bad", notes.outcome end
  return (not by_receiver or TAKEN[notes.outcome]) and "good" or "unverified"
end

local function add_notes(tree, tvb, at)
  local notes = {}
  while at < tvb:len() do
    local key = tvb(at + 1, tvb(at, 1):uint()):string()
    local size = tvb(at + 1 + #key, 2):uint()
    local whole = tvb(at, 3 + #key + size)
    local text = size > 0 and whole(3 + #key, size):string(ENC_UTF_8) or ""
    notes[key] = text
    if NOTES[key] then
      tree:add(fields[key], whole, NOTES[key] == "string" and text or tonumber(text))
    else
      tree:add(fields.note, whole, key .. " " .. text)
    end
    at = at + whole:len()
  end
  return notes
end

local function add_fields(tree, tvb, bits, layout)
  local values = {}
  for _, field in ipairs(layout) do
    local value = number_at(bits, field.first_bit, field.width)
    if field.signed and number_at(bits, field.first_bit, 1) == 1 then
      value = value - math.floor(2 ^ field.width)
    end
    if field.words then value = field.words[value] or tostring(value) end
    values[field.name] = value
    tree:add(fields[field.name], bytes_of(tvb, field.first_bit, field.width), value)
  end
  return values
end

-- Gives the frame in a few words.
local function add_classic(tree, tvb, bits, pinfo)
  local frame = add_fields(tree, tvb, bits, CLASSIC)
  local command, says = COMMANDS[frame.unit], frame.status
  pinfo.cols.src, pinfo.cols.dst = "unit " .. frame.unit, "controller"
  if frame.speed_code ~= SPEED_NOT_MEASURED then
    tree:add(fields.speed_kmh, frame.speed_code / 10):set_generated()
    says = string.format("%s, %s, %.1f km/h", says, frame.direction, frame.speed_code / 10)
  end
  if command then
    tree:add(fields.command, command):set_generated()
    says, pinfo.cols.src, pinfo.cols.dst = command, "controller", ""
    if frame.speed_code <= LAST_DEVICE_UNIT then
      tree:add(fields.to, frame.speed_code):set_generated()
      pinfo.cols.dst = frame.speed_code == 0 and "all" or "unit " .. frame.speed_code
    end
  end
  local parity = bits:sub(DATA_BITS + 1, CLASSIC_BITS)
  tree:add(fields.parity, bytes_of(tvb, DATA_BITS, #parity), parity)
  return says
end

local function add_frame(tree, tvb, bits, notes, pinfo)
  local says = add_classic(tree, tvb, bits, pinfo)
  add_fields(tree, tvb, bits, BODIES[notes.layout])
  if #bits > COVERED_BITS then
    local value = bytes_of(tvb, COVERED_BITS, #bits - COVERED_BITS)
    tree:add(fields.check_value, value, value:bytes():tohex(true))
  end
  local check, failed = check_of(bits, notes)
  local item = tree:add(fields.check, check):set_generated()
  if failed then
    item:add_proto_expert_info(failed_check, "The frame fails its " .. failed .. " check")
    says = says .. " [bad " .. failed .. "]"
  end
  return says
end

function protocol.dissector(tvb, pinfo, root)
  pinfo.cols.protocol = PROTOCOL
  local tree = root:add(protocol, tvb())
  if tvb(0, 1):uint() ~= PACKET_FORMAT then
    tree:add_proto_expert_info(unknown)
    return
  end
  local bits = read_bits(tvb)
  tree:add(fields.time_s, pinfo.abs_ts):set_generated()
  local notes = add_notes(tree, tvb, BITS_AT + math.ceil(#bits / 8))
  tree:add(fields.bits, bytes_of(tvb, 0, #bits), bits)
  local says = #bits .. " bits"
  if BODIES[notes.layout] and #bits == FRAME_BITS[notes.profile] then
    says = add_frame(tree, tvb, bits, notes, pinfo)
  elseif notes.layout then
    tree:add_proto_expert_info(unknown)
  end
  if not TAKEN[notes.outcome] then
    tree:add_proto_expert_info(not_taken)
    says = says .. " (" .. tostring(notes.outcome) .. ")"
  end
  pinfo.cols.info = (notes.link_name and notes.link_name .. ": " or "") .. says
end
