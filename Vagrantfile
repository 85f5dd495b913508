# A Debian 12 machine with Oktopus installed, for VirtualBox or libvirt. See docs/install.md.
Vagrant.configure("2") do |config|
  config.vm.box = "debian/bookworm64"
  config.vm.box_version = "12.20250126.1" # Later ones are for libvirt only.
  config.vm.hostname = "oktopus"

  # rsync needs neither guest additions nor an NFS server.
  config.vm.synced_folder ".", "/vagrant", type: "rsync",
    rsync__exclude: [".git/", ".venv/", "__pycache__/", "*.egg-info/"]

  config.vm.network "forwarded_port", guest: 8080, host: 8080, host_ip: "127.0.0.1"

  ["virtualbox", "libvirt"].each do |provider|
    config.vm.provider provider do |machine|
      machine.cpus = 2
      machine.memory = 4096
    end
  end

  config.vm.provision "shell", privileged: false, inline: <<~'SHELL'
    set -eu
    line='export OKTOPUS_VENV="$HOME/oktopus-venv"'
    grep -qsxF "$line" ~/.profile || echo "$line" >> ~/.profile
    eval "$line"
    cd /vagrant
    ./run.sh setup
  SHELL
end
