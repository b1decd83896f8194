#!/bin/sh
# Measure TCP over a link whose capacity is self-similar. Needs root, iproute2 and iperf3.
#
#     sudo env PATH="$PATH" examples/emulated-link.sh [SECONDS]
#
# The link joins two new network namespaces, so no interface of this machine is touched.
set -eu

seconds=${1:-10}
near=hurstream-near-$$
far=hurstream-far-$$

clean_up() {
    for namespace in "$near" "$far"; do
        ip netns pids "$namespace" | xargs -r kill 2>/dev/null || true
    done
    wait
    ip netns delete "$near" || true
    ip netns delete "$far"
}
trap clean_up EXIT
trap 'exit 130' INT TERM HUP

ip netns add "$near"
ip netns add "$far"
ip -n "$near" link add link0 type veth peer name link0 netns "$far"
ip -n "$near" address add 192.0.2.1/24 dev link0
ip -n "$far" address add 192.0.2.2/24 dev link0
ip -n "$near" link set link0 up
ip -n "$far" link set link0 up

ip netns exec "$near" hurstream play tc --dev link0 --rate 20Mbit --slot 100ms --seed 1 &
player=$!
until tc -n "$near" qdisc show dev link0 | grep -q tbf; do
    kill -0 "$player"
    sleep 0.1
done

ip netns exec "$far" iperf3 --server --one-off >/dev/null &
until ip netns exec "$far" ss -Hltn | grep -q :5201; do
    kill -0 $!
    sleep 0.1
done

ip netns exec "$near" iperf3 --client 192.0.2.2 --time "$seconds"
