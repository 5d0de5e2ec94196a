declare module "oauth-sign" {
  type Parameters = Record<string, string[]>;
  export function generateBase(httpMethod: string, uri: string, parameters: Parameters): string;
  export function sign(
    signatureMethod: string,
    httpMethod: string,
    uri: string,
    parameters: Parameters,
    clientSecret: string,
    tokenSecret: string,
  ): string;
}
