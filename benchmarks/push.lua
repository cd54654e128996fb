-- For wrk: every request pushes a new ID. Arguments: the token and the first ID.
local head, id

function init(args)
  head = "POST /v1/markers HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n"
    .. "Authorization: Bearer " .. args[1] .. "\r\nContent-Length: "
  id = tonumber(args[2])
end

function request()
  id = id + 1
  local body = string.format('{"name": "home", "id": "1130000%011d", "percentage": %d}', id, id % 100)
  return head .. #body .. "\r\n\r\n" .. body
end

function done(summary, latency)
  local e = summary.errors
  io.write(string.format("\n%d %d %d %d\n", summary.requests, summary.duration, latency:percentile(50),
    e.connect + e.read + e.write + e.status + e.timeout))
end
