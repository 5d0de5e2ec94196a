/** Rule 67: TLS 1.2, with the ECC suite and the RSA suite, in OpenSSL's names. */
export const TLS_PROFILE = {
  minVersion: "TLSv1.2",
  maxVersion: "TLSv1.2",
  ciphers: "ECDHE-ECDSA-AES128-SHA256:AES128-SHA256",
  /** 8.5. */
  sigalgs: "ECDSA+SHA256:RSA+SHA256",
} as const;
