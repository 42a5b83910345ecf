// The sign-in form.

import { request } from "../api.js";
import { field, form, input, note, notice } from "../ui.js";

export function signIn(root, reason, onSignedIn) {
  const name = input("user", { required: "", autocomplete: "username", autocapitalize: "none" });
  const password = input("password", { type: "password", required: "", autocomplete: "current-password" });
  const submit = async () => {
    await request("POST", "/session", { name: name.value.trim(), password: password.value });
    await onSignedIn();
  };
  setChildren(
    root,
    html(
      "div",
      { class: "card padded stack sign-in" },
      html("h1", {}, "Sign in"),
      reason && notice("warning", html("p", {}, reason)),
      form([field("Name", name), field("Password", password)], "Sign in", submit),
      note("Whoever runs this server can give you an account."),
    ),
  );
  name.focus();
}
