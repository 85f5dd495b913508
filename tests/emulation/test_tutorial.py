"""The steps of docs/tutorial.md that need root, typed as they stand there."""

from tests.emulation.commands import OKTOPUS
from tests.test_docs import ROOT, blocks


def test_send_packets_break_a_link_and_add_a_receiver(machine):
    page = list(blocks(ROOT / "docs" / "tutorial.md"))
    for _, title, body in page:
        if title:
            (machine.home / title).write_text(body)
    _, emulate, requests = (body for language, _, body in page if language == "sh")
    typed, answer = next(body for _, _, body in page if body.startswith("mininet>")).splitlines()

    with machine.terminal(*OKTOPUS, *emulate.split()[1:]) as mininet:
        assert "Passed: 3 of 3 receivers" in mininet.expect("mininet> ")
        mininet.type(typed.removeprefix("mininet> ") + "\n")
        mininet.expect(answer)
        for line in requests.splitlines():
            assert "city*" in machine.oktopus(*line.split()[1:]).stdout
        mininet.type("exit\n")
        assert mininet.wait() == 0
