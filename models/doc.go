// Package models holds the built-in models. Each is a struct of settings whose zero value is the
// model of its paper.
package models
