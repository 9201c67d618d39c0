"""A SPARQL endpoint on 127.0.0.1 that knows triple patterns and `VALUES`, and notes what it is asked."""

import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlparse

TERM = r"\?\w+|<[^>]*>"
VALUES = r"VALUES\s*\(([^)]*)\)\s*\{([^}]*)\}"


def answer(query, triples):
    selected, pattern = query.split("WHERE", 1)
    tables = [
        (names.split(), [row.split() for row in re.findall(r"\(([^)]*)\)", rows)])
        for names, rows in re.findall(VALUES, pattern)
    ]
    terms = re.findall(TERM, re.sub(VALUES, "", pattern))
    tables += ((terms[at : at + 3], triples) for at in range(0, len(terms), 3))
    bindings = [{}]
    for names, rows in tables:
        tried = ((dict(binding), row) for binding in bindings for row in rows)
        bindings = [
            binding
            for binding, row in tried
            if all(
                (binding.setdefault(name, value) if name[0] == "?" else name) == value
                for name, value in zip(names, row, strict=True)
            )
        ]
    names = re.findall(TERM, selected)
    return [names, *([binding.get(name, "") for name in names] for binding in bindings)]


@contextmanager
def endpoint(text):
    """`text` has triples, as in `a p b, b p c`. Gives the URL and the list of all rows sent."""
    triples, sent = [[f"<urn:{word}>" for word in triple.split()] for triple in text.split(",")], []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.reply(parse_qs(urlparse(self.path).query)["query"][0])

        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"])).decode()
            self.reply(parse_qs(body).get("query", [body])[0])

        def reply(self, query):
            rows = answer(query, triples)
            sent.extend(rows[1:])
            body = "".join("\t".join(row) + "\n" for row in rows).encode()
            self.send_response(200)
            self.send_header("Content-Type", "text/tab-separated-values")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/q", sent
        server.shutdown()
