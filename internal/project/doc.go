// Package project has no code. Its tests hold the whole tree to its rules: the promised API, the
// direction of imports, and documentation that compiles.
package project
