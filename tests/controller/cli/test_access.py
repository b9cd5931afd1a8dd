import signal
import ssl

import httpx
import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from tests.controller.cli.processes import started, stop
from tests.steady import PATIENCE_S


@pytest.fixture
def authority(tmp_path):
    """Leaves cert.pem with its key.pem, that key as locked.pem, and an unrelated other.pem."""
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    issued.private_key_pem.write_to_path(tmp_path / "key.pem")
    authority.issue_cert("127.0.0.1").private_key_pem.write_to_path(tmp_path / "other.pem")
    locked = serialization.load_pem_private_key(issued.private_key_pem.bytes(), None).private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.BestAvailableEncryption(b"phrase"),
    )
    (tmp_path / "locked.pem").write_bytes(locked)
    return authority


def test_a_token_is_shown_once_listed_and_revoked(heathelm, plant_file):
    token = heathelm("token", "add", "day", "--role", "operator").out.strip()
    assert heathelm("token", "add", "day", plant_file, "--role", "viewer").refused("already")
    listed = heathelm("token", "list", "--data", "plant-data").out
    assert listed.split()[:2] == ["day", "operator"]
    mistaken = heathelm("token", "revoke", token)
    assert mistaken.refused("day")
    assert token not in listed + mistaken.err
    assert heathelm("token", "revoke", "day").status == 0
    assert heathelm("token", "list").out == ""


def test_token_commands_name_what_is_wrong(heathelm, tmp_path):
    assert heathelm("token", "list").refused("plant.toml", "--data")
    assert heathelm("token", "add", "day", "--role", "boss", "--data", "d").refused("engineer")
    (tmp_path / "file").touch()
    assert heathelm("token", "add", "day", "--role", "viewer", "--data", "file").refused("written")


def test_bad_tls_files_are_explained(heathelm, plant_file, authority):
    for certificate, key, words in [
        ("absent.pem", "key.pem", "--tls-cert absent.pem: cannot be read"),
        ("cert.pem", ".", "--tls-key .: cannot be read"),
        ("key.pem", "cert.pem", "holds no certificate"),
        ("cert.pem", "plant.toml", "holds no private key"),
        ("cert.pem", "other.pem", "is not the key of"),
        ("cert.pem", "locked.pem", "passphrase"),
    ]:
        outcome = heathelm("run", plant_file, "--tls-cert", certificate, "--tls-key", key)
        assert outcome.refused(words), outcome
    assert heathelm("run", plant_file, "--tls-cert", "cert.pem").refused("both")


def test_beyond_loopback_it_needs_a_token_and_warns_without_tls(heathelm, plant_file, free_port):
    command = ("run", plant_file, "--port", free_port(), "--allow-host", "plant.example")
    assert heathelm(*command).refused("heathelm token add")
    with started(*command, token="brief") as controller:
        assert any("without TLS" in line for line in controller.stdout)
        assert any("short enough to guess" in line for line in controller.stdout)
        stop(controller, signal.SIGTERM)


def test_over_tls_tokens_come_and_go_while_it_runs(heathelm, plant_file, free_port, authority):
    port, folder, trust = free_port(), plant_file.parent, ssl.create_default_context()
    authority.configure_trust(trust)
    url, order = f"https://127.0.0.1:{port}/api/v1/mode", {"mode": "manual"}
    files = ("--tls-cert", folder / "cert.pem", "--tls-key", folder / "key.pem")
    with started("run", plant_file, "--port", port, *files) as controller:
        assert any("heathelm token add" in line for line in controller.stdout)
        token = heathelm("token", "add", "day", "--role", "operator").out.strip()
        headers = {"Authorization": f"Bearer {token}"}
        with httpx.Client(
            verify=trust, headers=headers, trust_env=False, timeout=PATIENCE_S
        ) as client:
            assert client.put(url, json=order).status_code == 200
            heathelm("token", "revoke", "day")
            assert client.put(url, json=order).status_code == 401
            with pytest.raises(httpx.TransportError):
                client.get(url.replace("https", "http"))
        output = stop(controller, signal.SIGTERM)
    assert controller.returncode == 0, output
    assert token not in output
