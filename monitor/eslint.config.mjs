// The type checker knows the browser's globals and finds undefined names, so that is left to it.
export default [{
  rules: {
    "array-callback-return": "error",
    "eqeqeq": "error",
    "no-eval": "error",
    "no-implied-eval": "error",
    "no-shadow": "error",
    "no-unreachable": "error",
    "no-unused-vars": "error",
    "no-var": "error",
    "prefer-const": "error",
  },
}];
