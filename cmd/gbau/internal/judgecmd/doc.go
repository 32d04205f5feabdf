// Package judgecmd is the commands that judge and explain: check, trace, explain and vector.
package judgecmd
