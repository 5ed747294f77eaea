"""One program for each tool that is timed. Each runs in a process, and a peer in an environment, of its own."""
