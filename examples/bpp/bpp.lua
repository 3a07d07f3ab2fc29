-- A Wireshark dissector for Weft's BPP format, which weft-bpp(7) specifies.
--
--	tshark -X lua_script:bpp.lua -V -r FILE
--
-- or copy it to ~/.local/lib/wireshark/plugins/. "Decode As" gives it another protocol number.

local bpp = Proto("bpp", "Big Packet Protocol (Weft)")

local HEADER_SIZE, SLOT_SIZE = 10, 8
local LITERAL, METADATA, ITEM, STATELET = 1, 2, 3, 4

local actions = { "sum", "put", "min", "max", "append", "priority", "reroute", [255] = "drop" }
local comparisons = { "<", "==", "<=", ">", "!=", ">=" }
local units = { [0] = "", "ns", "us", "ms", "s" }
local items = {
	[0] = "node_time", "queue_time", "enqueue_depth", "dequeue_depth", "packet_length",
	"node_id", "memory_use", "hops", "now",
}
local errors = {
	[0] = "none", "unknown-action", "bad-condition", "bad-parameter", "no-slot", "step-budget",
	"forbidden", "no-statelet", "no-path",
}

local field = {
	version = ProtoField.uint8("bpp.version", "Version", base.DEC, nil, 0xf0),
	template = ProtoField.bool("bpp.template", "Template", 8, nil, 0x08),
	on_error = ProtoField.uint8("bpp.on_error", "On error", base.DEC,
		{ [0] = "drop", "skip", "report" }, 0x03),
	next = ProtoField.uint8("bpp.next", "Next protocol"),
	hops = ProtoField.uint8("bpp.hops", "Hops"),
	reported = ProtoField.uint8("bpp.reported", "Reported error", base.DEC, errors),
	length = ProtoField.uint16("bpp.length", "Length"),
	commands_length = ProtoField.uint16("bpp.commands_length", "Length of commands"),
	metadata_length = ProtoField.uint16("bpp.metadata_length", "Length of metadata"),
	program = ProtoField.string("bpp.program", "Program"),
	command = ProtoField.string("bpp.command", "Command"),
	parallel = ProtoField.bool("bpp.parallel", "Parallel", 16, nil, 0x2000),
	condition = ProtoField.string("bpp.condition", "Condition"),
	action = ProtoField.string("bpp.action", "Action"),
	metadata = ProtoField.uint64("bpp.metadata", "Metadata"),
	fault = ProtoField.string("bpp.fault", "Fault"),
}
bpp.fields = field

local malformed = ProtoExpert.new("bpp.malformed", "Malformed collateral",
	expert.group.MALFORMED, expert.severity.ERROR)
bpp.experts = { malformed }

local function bits(value, shift, width)
	return math.floor(value / 2 ^ shift) % 2 ^ width
end

local function require_that(holds, fault)
	if not holds then error({ fault = fault }) end
end

-- Reads a stretch of the packet. Running past its end raises the fault that it was made with.
local Reader = {}
Reader.__index = Reader

local function reader(tvb, at, size, fault)
	return setmetatable({ tvb = tvb, at = at, stop = at + size, fault = fault }, Reader)
end

function Reader:done() return self.at == self.stop end
function Reader:since(start) return self.tvb(start, self.at - start) end

function Reader:take(size)
	require_that(size > 0 and self.at + size <= self.stop, self.fault)
	self.at = self.at + size
	return self:since(self.at - size)
end

-- A condition set or an action set.
function Reader:set(fault)
	self.fault = fault
	local range = self:take(self:take(1):uint())
	return reader(self.tvb, range:offset(), range:len(), fault)
end

local function time_text(value, unit)
	while unit < #units and (value % 1000):tonumber() == 0 do
		value, unit = value / 1000, unit + 1
	end
	return tostring(value) .. units[unit]
end

-- Gives nil for a null parameter.
local function parameter(set)
	local tag = set:take(1):uint()
	local category, unit = bits(tag, 5, 3), bits(tag, 2, 3)
	local value = set:take(2 ^ bits(tag, 0, 2)):uint64()

	if category == LITERAL and units[unit] then
		return unit == 0 and tostring(value) or time_text(value, unit)
	elseif category == METADATA or category == STATELET then
		return (category == METADATA and "meta[" or "state[") .. tostring(value) .. "]"
	elseif category ~= 0 then
		return category == ITEM and items[value:tonumber()] or "?"
	end
end

local function conditions_text(set, tree)
	local text, joint = "", "if "
	while not set:done() do
		local start, first = set.at, set:take(1):uint()
		local left, right, code = parameter(set), parameter(set), bits(first, 0, 6)
		if code ~= 0 then
			local term = (first >= 0x80 and "not " or "") ..
				table.concat({ left or "?", comparisons[code] or "?", right or "?" }, " ")
			tree:add(field.condition, set:since(start), term)
			text = text .. joint .. term
			joint = bits(first, 6, 1) == 1 and " or " or " and "
		end
	end
	return text == "" and "" or text .. " then "
end

local function actions_text(set, tree)
	local terms = {}
	while not set:done() do
		local start, code = set.at, set:take(1):uint()
		local words = { actions[code] or string.format("0x%02x", code) }
		for _ = 1, set:take(1):uint() do
			words[#words + 1] = parameter(set)
		end
		if code ~= 0 then
			terms[#terms + 1] = table.concat(words, " ")
			tree:add(field.action, set:since(start), terms[#terms])
		end
	end
	return table.concat(terms, ", ")
end

local function command_text(block, tree)
	local start, header = block.at, block:take(2)
	local flags = header:uint()
	local range = block:take(bits(flags, 0, 12) - 2)
	local body = reader(block.tvb, range:offset(), range:len())
	local subtree = tree:add(bpp, block:since(start), "Command")
	local text = bits(flags, 13, 1) == 1 and "parallel " or ""

	subtree:add(field.parallel, header)
	if bits(flags, 15, 1) == 1 then
		text = text .. conditions_text(body:set("bad-conditions-length"), subtree)
	end
	text = text .. actions_text(body:set("bad-actions-length"), subtree)
	require_that(body:done(), "bad-actions-length")
	require_that((bits(flags, 14, 1) == 0) == block:done(), "bad-command-chain")
	subtree:append_text(": " .. text)
	subtree:add(field.command, block:since(start), text):set_hidden()
	return text
end

-- Gives the three lengths.
local function dissect_header(tvb, tree)
	require_that(tvb:len() >= HEADER_SIZE, "truncated")
	local flags, length = tvb(0, 1):uint(), tvb(4, 2):uint()
	local commands, metadata = tvb(6, 2):uint(), tvb(8, 2):uint()

	for _, place in ipairs({
		{ "version", 0, 1 }, { "template", 0, 1 }, { "on_error", 0, 1 }, { "next", 1, 1 },
		{ "hops", 2, 1 }, { "reported", 3, 1 }, { "length", 4, 2 },
		{ "commands_length", 6, 2 }, { "metadata_length", 8, 2 },
	}) do
		tree:add(field[place[1]], tvb(place[2], place[3]))
	end
	require_that(bits(flags, 4, 4) == 1, "bad-version")
	require_that(bits(flags, 0, 2) ~= 3, "bad-flags")
	require_that(length >= HEADER_SIZE and length <= tvb:len(), "bad-length")
	require_that(commands <= length - HEADER_SIZE, "bad-commands-length")
	require_that(metadata <= length - HEADER_SIZE and metadata % SLOT_SIZE == 0,
		"bad-metadata-length")
	require_that(length == HEADER_SIZE + commands + metadata, "bad-length")
	require_that(bits(flags, 3, 1) == 0 or (commands % 50 == 0 and commands <= 200 and metadata == 80),
		"bad-template")
	return length, commands, metadata
end

local function dissect_collateral(tvb, tree)
	local length, commands, metadata = dissect_header(tvb, tree)
	local block, texts = reader(tvb, HEADER_SIZE, commands, "bad-command-length"), {}

	tree:set_len(length)
	while not block:done() do
		texts[#texts + 1] = command_text(block, tree)
	end
	if commands > 0 then
		tree:add(field.program, block:since(HEADER_SIZE), table.concat(texts, "; ")):set_generated()
	end
	for slot = 0, metadata / SLOT_SIZE - 1 do
		local range = tvb(block.stop + slot * SLOT_SIZE, SLOT_SIZE)
		tree:add(field.metadata, range):set_text(("meta[%d]: %s"):format(slot, tostring(range:uint64())))
	end
	return length
end

local protocols = DissectorTable.get("ip.proto")

function bpp.dissector(tvb, pinfo, root)
	local tree = root:add(bpp, tvb())
	local sound, result = pcall(dissect_collateral, tvb, tree)

	pinfo.cols.protocol = "BPP"
	if sound and result < tvb:len() then
		protocols:try(tvb(1, 1):uint(), tvb(result):tvb(), pinfo, root)
	elseif not sound then
		if type(result) ~= "table" then error(result) end
		tree:add(field.fault, result.fault):add_proto_expert_info(malformed, result.fault)
		pinfo.cols.info = "Malformed: " .. result.fault
	end
	return tvb:len()
end

protocols:add(253, bpp)
