/*
 * Authentication of control messages (RFC 9301, section 5.6). In two points this follows the
 * routers in use and not the RFC: digests are sent whole, and they cover a trailing xTR-ID.
 */
#pragma once

#include "wire/lisp/message.h"

enum lisp_algorithm { LISP_AUTH_NONE, LISP_HMAC_SHA1, LISP_HMAC_SHA256 };

#define LISP_DIGEST_MAX 32

/* The size of a whole digest; 0 if the algorithm is unknown. */
size_t lisp_digest_size(unsigned algorithm);

/*
 * Fills the authentication data of a finished Register, Notify, Ack or Info message, with the
 * algorithm and the length that the message names. False if it names none that is known.
 */
bool lisp_sign(uint8_t *message, size_t size, const char *key);

/* Accepts whole digests, and those cut to the length that the RFC registers. */
bool lisp_verify(const struct lisp_message *message, const char *key);

/* An ECM is authenticated over the control message inside it, without the IP and UDP headers. */
bool lisp_sign_inner(uint8_t *ecm, size_t size, struct cursor inner, const char *key);
bool lisp_verify_inner(const struct lisp_message *ecm, struct cursor inner, const char *key);
