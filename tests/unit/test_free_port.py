import socket

from tests.support.gateway import free_port


def test_no_two_servers_are_given_one_port():
    ports = [free_port() for _ in range(400)]
    assert len(set(ports)) == len(ports)


def test_a_server_can_listen_on_the_port():
    address = ("127.0.0.1", free_port())
    with socket.create_server(address), socket.create_connection(address) as client:
        assert client.getpeername() == address
