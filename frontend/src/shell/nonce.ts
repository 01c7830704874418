const nonce = document.querySelector<HTMLElement>('meta[property="csp-nonce"]')?.nonce ?? "";

// The scroll lock of Mantine's dialogs writes a style too, and looks for the nonce under this name.
Object.assign(globalThis, { __webpack_nonce__: nonce });

/** What the content security policy asks of every style element. */
export const getStyleNonce = () => nonce;
