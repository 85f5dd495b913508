"""Certificates, and a lab whose controller uses TLS on both of its listeners."""

import subprocess

from oktopus_ryu.client import Client

TOKEN = "a-token-for-this-test-only"


def make_keys(folder):
    """NAME.pem and NAME.key for a CA, the two that it has certified, and a stranger."""
    for name in ("ca", "controller", "switch", "stranger"):
        command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        command += f" -keyout {name}.key -out {name}.pem -subj /CN={name}"
        if name == "ca":
            command += " -addext keyUsage=keyCertSign"
        elif name != "stranger":
            command += " -CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1"
            command += " -addext basicConstraints=CA:FALSE"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


def start_controller(lab, keys, runtime, *arguments):
    """Does not wait. From now on the lab's client speaks HTTPS."""
    flags = [f"--{listener}-cert={keys}/controller.pem" for listener in ("api", "openflow")]
    flags += [f"--{listener}-key={keys}/controller.key" for listener in ("api", "openflow")]
    env = {"OKTOPUS_RUNTIME": runtime, "OKTOPUS_TOKEN": TOKEN}
    lab.controller.start(*flags, f"--openflow-ca={keys}/ca.pem", *arguments, env=env)
    lab.client.close()
    lab.client = lab.controller.client = Client(https_url(lab), TOKEN, keys / "ca.pem")


def https_url(lab):
    return lab.controller.url.replace("http:", "https:")


def connect_switches(lab, keys, name="switch"):
    """They present the certificate of this name."""
    lab.run("ovs-vsctl", "set-ssl", keys / f"{name}.key", keys / f"{name}.pem", keys / "ca.pem")
    lab.connect_switches(*lab.blueprint.switches, scheme="ssl")
