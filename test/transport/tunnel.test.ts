import { expect, test } from "vitest";
import { parseProxy } from "../../src/transport/tunnel.js";

const basic = (text) => `Basic ${Buffer.from(text).toString("base64")}`;

test.each([
  ["http://proxy", { host: "proxy", port: 80 }],
  [" HTTP://Proxy.Example:3128/\n", { host: "proxy.example", port: 3128 }],
  ["http://[fd00::1]:8080", { host: "fd00::1", port: 8080 }],
  ["http://corp%5Cmeter:p%2Fé@proxy:1", { host: "proxy", port: 1, authorization: basic("corp\\meter:p/é") }],
  ["http://meter:100%@a:b@proxy:1", { host: "proxy", port: 1, authorization: basic("meter:100%@a:b") }],
])("the proxy %j is read", (text, proxy) => {
  expect(parseProxy(text)).toEqual(proxy);
});

test.each([
  ["", "starts with http://"],
  ["meter:s3cret@proxy:3128", "starts with http://"],
  ["https://meter:s3cret@proxy", "starts with http://"],
  ["socks5://meter:s3cret@proxy", "starts with http://"],
  ["http://meter:12/s3cret@proxy", "%2F"],
  ["http://corp\\meter:s3cret@proxy", "%5C"],
  ["http://meter:12#s3cret@proxy", "%23"],
  ["http://meter:s3cret@proxy:70000", "is not http://host:port"],
  ["http://meter:s3cret@proxy:0", "from 1 to 65535"],
])("the proxy %j is refused, without its password", (text, fault) => {
  expect(() => parseProxy(text)).toThrow(fault);
  expect(() => parseProxy(text)).not.toThrow("s3cret");
});
