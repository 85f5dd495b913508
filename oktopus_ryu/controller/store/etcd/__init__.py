"""The store in etcd, and the election of its master."""
