"""A third party on oauthlib. It prints a line after each step, and reads the callback's address from its input."""
import json
import ssl
import sys
from urllib.parse import parse_qsl, urlencode, urlsplit
from urllib.request import Request, urlopen

from oauthlib.oauth1 import Client

origin, ca_file, secret, callback = sys.argv[1:]
context = ssl.create_default_context(cafile=ca_file)


def call(method, path, form=None, **credentials):
    headers = {"Content-Type": "application/x-www-form-urlencoded"} if form else {}
    client = Client("acme", client_secret=secret, realm="OpenADE", **credentials)
    url, headers, body = client.sign(f"{origin}/openade/{path}", method, form and urlencode(form), headers)
    with urlopen(Request(url, body and body.encode(), headers, method=method), context=context) as response:
        return response.read().decode()


def owner(token):
    return {"resource_owner_key": token["oauth_token"], "resource_owner_secret": token["oauth_token_secret"]}


terms = {"data": "energy power", "lasts": "90d", "from": "2020-01-01T00:00+01:00"}
temporary = dict(parse_qsl(call("POST", "initiate", terms, callback_uri=callback)))
print(json.dumps({"visit": f"{origin}/openade/authorize?oauth_token={temporary['oauth_token']}"}), flush=True)

verifier = dict(parse_qsl(urlsplit(input()).query))["oauth_verifier"]
token = dict(parse_qsl(call("POST", "token", verifier=verifier, **owner(temporary))))
print(call("GET", f"consent?id={token['consent']}", signature_method="HMAC-SHA256", **owner(token)), flush=True)
