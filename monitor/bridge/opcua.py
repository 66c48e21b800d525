"""Subscribes to the nodes of the devices on one OPC UA server. It never writes, and calls no method.

A subscription reports only changes, and sends a keep-alive when there are none. Either proves that the other values
still stand. Only that proof moves time on here, so a dead session or a frozen link gives no message.
"""

import asyncio
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies, uacrypto
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors import UaError, UaStatusCodeError
from cryptography import x509

from monitor.bridge.output import DeviceOutput
from monitor.bridge.seconds import JUMP_S, OnePerSecond
from monitor.bridge.settings import Device
from monitor.errors import InputError

TIMEOUT_S = 5.0
_PUBLISH_MS = 250
_LOAD_MS = 10
_KEEP_ALIVE_COUNT = 2
# A server keeps the session of a lost connection for so long, and allows only a few.
_SESSION_MS = 30_000
_QUEUE = 100
# A second is filled with the standing value only once a change would be this much later than usual.
_GRACE_S = 1.0
_ASK_AGAIN_S = 5.0
# The strongest first.
_POLICIES = (
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
    security_policies.SecurityPolicyBasic256Sha256,
)
_ADVICE = {
    "BadUserAccessDenied": "Check username and password",
    "BadIdentityTokenRejected": "Check username and password",
    "BadIdentityTokenInvalid": "Check username and password",
    "BadSecurityChecksFailed": "The server must trust cert_file",
    "BadCertificateUntrusted": "The server must trust cert_file",
    "BadSecurityPolicyRejected": "Set cert_file, key_file and server_cert_file",
}


class _SubscribedDevice:
    def __init__(self, output: DeviceOutput) -> None:
        self.output, self.addresses = output, output.device.addresses
        self.seconds = OnePerSecond(output.send, hold=True)
        # A plain signal is made one a second as a speed is. A load keeps its own rate.
        self._signals = {
            name: OnePerSecond(partial(self._send_signal, name), hold=True)
            for name in self.addresses
            if name.startswith("signals.")
        }
        self.faults: dict[str, str] = {}
        self._stamps: dict[str, float | None] = {}
        # How far the latest speeds' stamps were behind the server's clock: their delay, plus any error of a clock.
        self._lags: deque[float] = deque(maxlen=60)

    def change(self, name: str, data: ua.DataValue, now: float) -> None:
        """Take a notification. `now` is the server's time."""
        was_bad, initial, before = name in self.faults, name not in self._stamps, self._stamps.get(name)
        value = self._value(name, data)
        source = data.SourceTimestamp
        stamp = self._stamps[name] = source.timestamp() if source and source.year >= 2000 else None
        usual = now - (self._lags[-1] if self._lags else 0)
        seconds, key = (self._signals[name], "speed") if name in self._signals else (self.seconds, name)
        if name.startswith("loads."):
            if value is not None and not initial:
                self.output.add_signal(name, stamp or now, value)
        elif initial:
            # A subscription starts with the present value, whose stamp may be days old.
            seconds.stand(key, now, value)
        elif stamp is None or stamp == before or ((was_bad or value is None) and abs(stamp - usual) > _GRACE_S):
            # When only the status changes, the stamp may be that of the value's last change.
            seconds.add(key, usual, value)
        else:
            if name == "speed":
                if abs(stamp - usual) > JUMP_S / 2:
                    self._lags.clear()
                self._lags.append(now - stamp)
            seconds.add(key, stamp, value)

    def alive(self, now: float) -> None:
        for seconds in (self.seconds, *self._signals.values()):
            seconds.close(now - max(self._lags, default=0) - _GRACE_S)
        self.output.send_signals()
        if self._stamps or self.faults:
            self.output.report("; ".join(self.faults.values()))

    def _send_signal(self, name: str, time: float, values: Mapping[str, float]) -> None:
        self.output.add_signal(name, time, values["speed"])

    def _value(self, name: str, data: ua.DataValue) -> float | None:
        address, raw = self.addresses[name], data.Value.Value if data.Value else None
        if data.StatusCode is not None and not data.StatusCode.is_good():
            self.faults[name] = f"{name} has the status {data.StatusCode.name}"
        elif isinstance(raw, bool) or not isinstance(raw, int | float):
            self.faults[name] = f"{name} is no number. Check its node"
        elif (value := self.output.convert(name, raw * address.scale + address.offset)) is None:
            self.faults[name] = f"{name} holds no reading"
        else:
            self.faults.pop(name, None)
            return value
        return None


async def read(outputs: Sequence[DeviceOutput]) -> None:
    """Follow the devices until the session fails."""
    device = outputs[0].device
    devices = [_SubscribedDevice(output) for output in outputs]
    client = Client(device.url, timeout=TIMEOUT_S, watchdog_intervall=TIMEOUT_S)
    client.name = client.description = "gustmon bridge"
    client.session_timeout = _SESSION_MS
    if device.username:
        client.set_user(device.username)
        client.set_password(device.secret("password"))
    try:
        if device.cert_file:
            await _secure(client, device)
        await client.connect()
        await _follow(client, devices)
    except UaStatusCodeError as error:
        status = ua.StatusCode(error.code).name
        raise ConnectionError(". ".join(filter(None, (f"the server says {status}", _ADVICE.get(status))))) from None
    except UaError as error:
        raise ConnectionError(f"{error}. Check the url, and whether the server needs cert_file") from None
    finally:
        for each in devices:
            each.seconds.interrupt()
        with suppress(Exception):
            async with asyncio.timeout(1):
                await client.disconnect()
        client.disconnect_socket()


async def _follow(client: Client, devices: Sequence[_SubscribedDevice]) -> None:
    results: asyncio.Queue[ua.PublishResult] = asyncio.Queue()
    wanted = ua.CreateSubscriptionParameters(
        RequestedPublishingInterval=_PUBLISH_MS,
        RequestedLifetimeCount=_SESSION_MS // _PUBLISH_MS,
        RequestedMaxKeepAliveCount=_KEEP_ALIVE_COUNT,
        PublishingEnabled=True,
    )
    # asyncua's own Subscription class hides the keep-alives and the server's time.
    granted = await client.uaclient.create_subscription(wanted, results.put)
    patience = TIMEOUT_S + granted.RevisedPublishingInterval * granted.RevisedMaxKeepAliveCount / 1000
    items = dict(enumerate(((device, name) for device in devices for name in device.addresses), 1))
    missing, asked = items, -_ASK_AGAIN_S
    while True:
        if missing and time.monotonic() - asked >= _ASK_AGAIN_S:
            missing, asked = await _monitor(client, granted.SubscriptionId, missing), time.monotonic()
        async with asyncio.timeout(patience):
            result = await results.get()
        message = result.NotificationMessage
        now = message.PublishTime.timestamp() if message.PublishTime.year >= 2000 else time.time()
        for notification in message.NotificationData or ():
            if isinstance(notification, ua.StatusChangeNotification):
                # asyncua itself reports a lost connection in this way, as BadShutdown.
                raise ConnectionError(f"the connection or its subscription was lost ({notification.Status.name})")
            if isinstance(notification, ua.DataChangeNotification):
                for item in notification.MonitoredItems:
                    device, name = items[item.ClientHandle]
                    device.change(name, item.Value, now)
        if not result.MoreNotifications:
            for device in devices:
                device.alive(now)


async def _monitor(
    client: Client, subscription: int, items: dict[int, tuple[_SubscribedDevice, str]]
) -> dict[int, tuple[_SubscribedDevice, str]]:
    """Add items to the subscription, and return those that the server refuses."""
    namespaces = await client.get_namespace_array()
    requests = [
        ua.MonitoredItemCreateRequest(
            ua.ReadValueId(_node_id(device.addresses[name].node, namespaces), AttributeIds.Value),
            ua.MonitoringMode.Reporting,
            ua.MonitoringParameters(
                handle, _LOAD_MS if name.startswith("loads.") else _PUBLISH_MS, QueueSize=_QUEUE, DiscardOldest=True
            ),
        )
        for handle, (device, name) in items.items()
    ]
    answers = await client.uaclient.create_monitored_items(
        ua.CreateMonitoredItemsParameters(subscription, ua.TimestampsToReturn.Source, requests)
    )
    refused = {}
    for (handle, (device, name)), answer in zip(items.items(), answers, strict=True):
        if not answer.StatusCode.is_good():
            device.faults[name] = f"the server says {answer.StatusCode.name} of {name}. Check its node"
            refused[handle] = (device, name)
    return refused


def _node_id(text: str, namespaces: list[str]) -> ua.NodeId:
    """The node that the text names, or else the null node, which the server refuses without harm to the others."""
    try:
        if text.startswith("nsu="):
            uri, _, rest = text.removeprefix("nsu=").partition(";")
            text = f"ns={namespaces.index(uri)};{rest}"
        return ua.NodeId.from_string(text)
    except (ValueError, UaError):
        return ua.NodeId()


async def _secure(client: Client, device: Device) -> None:
    """Sign and encrypt, for a server that holds the key of `server_cert_file`. The files are read each time."""
    own, key, server = (_read_file(device, name) for name in ("cert_file", "key_file", "server_cert_file"))
    mode = ua.MessageSecurityMode.SignAndEncrypt
    endpoints = [each for each in await client.connect_and_get_server_endpoints() if each.SecurityMode == mode]
    offered = {each.SecurityPolicyUri for each in endpoints}
    if not (policy := next((each for each in _POLICIES if each.URI in offered), None)):
        raise InputError("the server offers no SignAndEncrypt with Basic256Sha256 or a newer policy")
    key.password = device.secret("key_password") or None
    try:
        with suppress(TypeError):
            # The environment's key_password is for all devices, and this key may have none.
            await uacrypto.load_private_key(key.path_or_content, None, key.extension)
            key.password = None
        certificate = await uacrypto.load_certificate(own.path_or_content, own.extension)
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        client.application_uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        await client.set_security(policy, own, key, server_certificate=server, mode=mode)
    except (IndexError, x509.ExtensionNotFound):
        raise InputError("cert_file needs a URI in its subjectAltName") from None
    except (TypeError, ValueError):
        raise InputError("the certificates and key must be PEM or DER; an encrypted key needs key_password") from None
    trusted = client.security_policy.peer_certificate or b""
    if not any((each.ServerCertificate or b"").startswith(trusted) for each in endpoints):
        raise InputError("the server's certificate is not the one in server_cert_file")


def _read_file(device: Device, key: str) -> uacrypto.CertProperties:
    try:
        content = Path(getattr(device, key)).read_bytes()
    except OSError as error:
        raise InputError(f"{key} {error.filename}: {error.strerror}") from None
    return uacrypto.CertProperties(content, "pem" if b"-----BEGIN" in content else "der")
