/** Rule 67: TLS 1.2, with the ECC suite and the RSA suite, in OpenSSL's names. */
export const TLS_PROFILE = {
  minVersion: "TLSv1.2",
  maxVersion: "TLSv1.2",
  /** Level 2 is rule 68: no key below RSA 2048 or ECC 224. */
  ciphers: "ECDHE-ECDSA-AES128-SHA256:AES128-SHA256:@SECLEVEL=2",
  /** In TLS 1.2 a certificate's curve has to be among these too. */
  ecdhCurve: "X25519:prime256v1:secp384r1:secp521r1:secp224r1",
  /** 8.5. */
  sigalgs: "ECDSA+SHA256:RSA+SHA256",
} as const;
