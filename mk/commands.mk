# Commands that set the machine up for themselves and run on a throwaway cluster.
COMMANDS =
