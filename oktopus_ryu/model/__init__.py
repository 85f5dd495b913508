"""The network, its sessions, their distribution graphs and the resources that they hold."""
