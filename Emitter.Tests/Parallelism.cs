// Most tests wait for sockets and timers, so more of them run at once than a small machine has cores.
[assembly: LevelOfParallelism(6)]
