"""The JSON shapes of requests and answers, as the OpenAPI document shows them. Private."""
