require('./jest-cases.js')(require('@jest/globals'), require('plugward'), require('plugward/testing'));
