"""A real SMTP server on loopback."""

import email
import email.policy

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support import free_port

PASSWORD = "hunter2-t0ken"


class Mailbox:
    """It wants the user `watch` with `PASSWORD`, and refuses mail for `nobody`."""

    def __init__(self):
        self.messages = []
        self.port = free_port()
        self._controller = None

    def url(self, *recipients, password=PASSWORD):
        to = ",".join(f"{name}@example.org" for name in recipients)
        query = f"from=watch@example.org&to={to}&mode=insecure"
        return f"mailto://watch:{password}@127.0.0.1:{self.port}?{query}"

    def start(self):
        self._controller = Controller(
            self,
            hostname="127.0.0.1",
            port=self.port,
            server_hostname="localhost",
            ready_timeout=60,
            auth_require_tls=False,
            authenticator=self._authenticate,
        )
        self._controller.start()
        return self

    def stop(self):
        if self._controller:
            self._controller.stop()
        self._controller = None

    @staticmethod
    def _authenticate(server, session, envelope, mechanism, given):
        return AuthResult(success=given.password.decode() == PASSWORD, handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody@"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(
            email.message_from_bytes(envelope.content, policy=email.policy.default)
        )
        return "250 OK"

    def to(self, name):
        return [each for each in self.messages if each["to"].startswith(f"{name}@")]

    def subjects(self, name):
        return [each["subject"] for each in self.to(name)]


def text_of(message):
    return message.get_body(("plain",)).get_content().replace("\r\n", "\n")
