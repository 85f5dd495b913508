"""A regular package, because a dependency of Ryu installs a package of this name too."""
