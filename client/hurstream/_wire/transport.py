"""Connection settings that only work as a pair."""

FIELD_TRAILER = "hurstream-field"

_PING_MS = 10_000

CLIENT_KEEPALIVE = (
    ("grpc.keepalive_time_ms", _PING_MS),
    ("grpc.keepalive_timeout_ms", 2 * _PING_MS),
    ("grpc.http2.max_pings_without_data", 0),
)
# A server hangs up on a client that pings more often than it allows, so it allows twice the rate.
SERVER_KEEPALIVE = (
    *CLIENT_KEEPALIVE,
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.min_ping_interval_without_data_ms", _PING_MS // 2),
)
