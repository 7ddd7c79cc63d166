"""Both ends of a link and the whole gateway, joined by a simulated line in simulated time."""

from canvhal.gateway.frames.pipeline import Pipeline
from canvhal.gateway.link import framing, schema
from canvhal.gateway.link.client.session import ClientSession
from canvhal.gateway.link.server.hub import Hub, documents_of
from canvhal.gateway.link.server.session import Session

MS = 1_000_000
# The two ends' clocks have nothing to do with each other.
CLIENT_CLOCK_AHEAD_NS = 777_000 * MS


def messages_in(data):
    return [schema.Message.parse(message) for message in framing.Deframer().feed(data)]


class Line:
    def __init__(self, plan, baud=None):
        self.baud = baud
        self.now_ns = 0
        self.events = []
        self.bytes_to_client = 0
        # What the line does to the bytes in each direction.
        self.to_client = self.to_gateway = lambda data: data
        # Gives the frames that the bus carries at a time.
        self.traffic = lambda seconds: []
        self.client = ClientSession(self.events.append)
        self._in_flight = []
        self._free_ns = 0
        self.restart_gateway(plan)

    def restart_gateway(self, plan):
        self.plan = plan
        self.pipeline = Pipeline(plan)
        self.hub = Hub(plan["name"], documents_of(plan), self.pipeline.engine)
        self.hub.start(self.now_ns)
        self.session = Session(self.hub)

    @property
    def client_ns(self):
        return self.now_ns + CLIENT_CLOCK_AHEAD_NS

    def id_of(self, name):
        return next(config["id"] for config in self.plan["configs"] if config["name"] == name)

    def subscribe(self, **rates):
        self.client.subscribe({self.id_of(name): rate for name, rate in rates.items()}, self.client_ns)

    def current(self, name, area=0):
        return self.client.mirror.latest[self.id_of(name), area].value

    def ask(self, method, name, *arguments):
        """The (status, answer) of a get or a set."""
        answers = []
        getattr(self.client, method)(
            self.id_of(name), *arguments, lambda *answer: answers.append(answer), self.client_ns
        )
        while not answers:
            self.run(0.005)
        return answers[0]

    def run(self, seconds):
        for _ in range(round(seconds * 1000)):
            self.now_ns += MS
            for frame in self.traffic(self.now_ns / 1e9):
                self.pipeline.ring.push(frame._replace(time_ns=self.now_ns))
            self.pipeline.advance(self.now_ns)
            self.session.receive(self.to_gateway(self.client.output(self.client_ns)), self.now_ns)
            while self.session.due_ns <= self.now_ns and self._free_ns < self.now_ns + MS:
                data = self.session.output(self.now_ns)
                self.bytes_to_client += len(data)
                self._free_ns = max(self._free_ns, self.now_ns) + (len(data) * 10**10 // self.baud if self.baud else 0)
                self._in_flight.append((self._free_ns, data))
            while self._in_flight and self._in_flight[0][0] <= self.now_ns:
                self.client.receive(self.to_client(self._in_flight.pop(0)[1]), self.client_ns)
