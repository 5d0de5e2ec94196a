// A tunnel through an HTTP proxy (RFC 9110, 9.3.6). TLS runs inside it, from the VEN to its server.
import { once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import { isIPv6, type Socket } from "node:net";
import { unescape as percentDecoded } from "node:querystring";
import { domainToASCII } from "node:url";
import { messageOf, OadrError } from "../protocol/errors.js";

export interface HttpProxy {
  host: string;
  port: number;
  authorization?: string;
}

/** No message repeats the text, since it may hold a password. */
export function parseProxy(given: string): HttpProxy {
  const refuse = (fault: string): never => {
    throw new OadrError("invalid", `The proxy ${fault}`);
  };
  const text = given.trim();
  if (!/^http:\/\//i.test(text)) refuse("needs an address that starts with http://, such as http://proxy:3128.");
  // A password with one of these in it would otherwise pass for a host and a path.
  if (/[/\\?#]/.test(text.replace(/^http:\/\/|\/$/gi, "")) || !URL.canParse(text)) {
    const cure = "In a user or a password, write / \\ ? # as %2F %5C %3F %23.";
    refuse(`is not http://host:port or http://user:password@host:port. ${cure}`);
  }
  const { hostname, port, username, password } = new URL(text);
  if (port === "0") refuse("has a port that is not from 1 to 65535.");
  const credentials = Buffer.from(`${percentDecoded(username)}:${percentDecoded(password)}`).toString("base64");
  return {
    host: hostname.replace(/^\[(.*)\]$/, "$1"),
    port: Number(port || 80),
    authorization: username || password ? `Basic ${credentials}` : undefined,
  };
}

const authorityOf = (host: string, port: number): string =>
  `${isIPv6(host) ? `[${host}]` : domainToASCII(host)}:${port}`;

/** The proxy looks the host up, so a site needs no DNS of its own. */
export async function tunnel(proxy: HttpProxy, host: string, port: number, signal: AbortSignal): Promise<Socket> {
  const { authorization } = proxy;
  const name = `The proxy ${authorityOf(proxy.host, proxy.port)}`;
  const path = authorityOf(host, port);
  const headers = {
    host: path,
    connection: "keep-alive",
    ...(authorization && { "proxy-authorization": authorization }),
  };
  const asking = request({
    host: proxy.host,
    port: proxy.port,
    method: "CONNECT",
    path,
    headers,
    agent: false,
    signal,
  });
  const [{ statusCode = 0 }, socket, early] = (await once(asking.end(), "connect").catch((cause: unknown) => {
    throw new Error(`${name} ${failureOf(cause, signal)}`, { cause });
  })) as [IncomingMessage, Socket, Buffer];
  // In XMPP and in TLS the client speaks first.
  if (statusCode >= 200 && statusCode < 300 && early.length === 0) return socket;
  socket.destroy();
  throw new Error(`${name} answered ${statusCode}: ${meaningOf(statusCode, path, authorization !== undefined)}`);
}

function failureOf(cause: unknown, signal: AbortSignal): string {
  if (signal.aborted) return "did not answer in time.";
  const { code = "" } = cause as NodeJS.ErrnoException;
  return code.startsWith("HPE_") ? "does not speak HTTP." : `cannot be reached: ${messageOf(cause)}`;
}

function meaningOf(status: number, target: string, hasCredentials: boolean): string {
  // Some proxies answer a wrong password with 401.
  if (status === 407 || status === 401) {
    return hasCredentials
      ? "it does not accept this user and password by Basic authentication."
      : "it needs a user and password. Give them as http://user:password@host:port.";
  }
  if (status === 403) return `it does not allow a tunnel to ${target}. Many proxies allow only port 443.`;
  return status >= 500 ? `it cannot reach ${target}.` : `it made no tunnel to ${target}.`;
}
