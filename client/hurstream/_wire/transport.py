"""Connection settings that only work as a pair."""

FIELD_TRAILER = "hurstream-field"
LARGEST_SAMPLE = 1e60  # that a server takes in a push

# A server hangs up on a client that pings more often than this. Released servers fix the figure.
_FASTEST_PING_MS = 5_000

# gRPC's own threads answer pings, so a slow call is never taken for a frozen server.
CLIENT_KEEPALIVE = (
    ("grpc.keepalive_time_ms", _FASTEST_PING_MS + 250),
    ("grpc.http2.ping_timeout_ms", 3_500),  # gRPC waits for this, not for keepalive_timeout_ms
    ("grpc.keepalive_permit_without_calls", 1),  # so that frozen replicas are dropped all at once
    ("grpc.http2.max_pings_without_data", 0),
    # The pings that size the window queue behind samples, and on a slow link would time out.
    ("grpc.http2.bdp_probe", 0),
    ("grpc.http2.lookahead_bytes", 4 * 2**20),
    ("grpc.http2.max_frame_size", 2**20),
)
SERVER_KEEPALIVE = (
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", _FASTEST_PING_MS),
    # A window that stays small, or on a slow link a client's ping would queue behind its push.
    ("grpc.http2.bdp_probe", 0),
)
