"""From flags and spec files to the spec, and the packets, that a command works on."""
